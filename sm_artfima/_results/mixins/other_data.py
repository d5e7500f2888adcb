"""Results for other data: ``append``, ``extend`` and ``apply``."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from sm_artfima._data.dataset import ModelData
from sm_artfima._results.extended import Extended
from sm_artfima._results.labels import fixed_values
from sm_artfima._results.mixins.core import Model, ResultsCore

_Results = TypeVar("_Results", bound="OtherDataMixin")


class OtherDataMixin(ResultsCore):
    """The methods that carry results to later rows or to another sample."""

    @abstractmethod
    def _with_model(self: _Results, model: Model) -> _Results:
        """Return results with these estimates or draws on ``model``'s data, evaluating nothing."""

    @abstractmethod
    def _refit(self: _Results, model: Model, options: Mapping[str, Any]) -> _Results:
        """Return a new fit of ``model`` with these results' settings, overridden by ``options``."""

    def append(
        self: _Results,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> _Results:
        """Return results for the sample extended by later observations.

        Parameters
        ----------
        endog : array_like
            The new observations; any dates must continue the sample's. For a formula model, a
            frame of the raw columns, or the response alone.
        exog : array_like, optional
            Their regressors, if ``endog`` does not hold them.
        refit : bool
            If false, the parameters and their uncertainty are kept. If true, they are estimated
            again in the same way, with the same ones fixed. Formula transforms stay as they were
            learnt either way, but a refit learns ``transform="asinh"`` or ``"auto"`` afresh.
        fit_kwargs : dict, optional
            Arguments for ``fit`` or ``fit_mcmc``, when refitting.
        """
        return self._on_changed_data(lambda data: data.append(endog, exog), refit, fit_kwargs)

    def extend(self: _Results, endog: Any, exog: Any = None) -> _Results:
        """Return results for later observations alone, conditional on all the earlier ones.

        They forecast as those of `append` do, but carry the filter's state forward, so the cost of
        adding rows and forecasting does not depend on the length of the sample.

        Parameters
        ----------
        endog, exog
            As for `append`.

        Notes
        -----
        As in SARIMAX, ``nobs``, ``llf``, the residuals and the positions in ``predict`` are those
        of the new rows. ``llf`` is exact, whichever likelihood was fitted. The earlier rows are
        kept: `append`, with or without a refit, and `save` take in all of them.

        These still go over the whole sample:

        - ``append``, ``apply``, ``save``, ``simulate``, ``plot_forecast`` and dynamic predictions;
        - the filter, at the first call, after loading or with another ``draws``, each time the
          sample has more than doubled, and for a horizon beyond 512 steps and a quarter of the
          sample;
        - a formula that may look at other rows, as with ``x.cumsum()``, any other method or your
          own function, though not ``lag``, ``fourier``, ``ewm``, ``time_trend``, patsy's transforms
          or NumPy's elementwise functions;
        - an index that is neither times nor increasing integers.
        """
        return self._from_extended(Extended.after(self._fitted, endog, exog))

    def apply(
        self: _Results,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> _Results:
        """Return results for another sample, in place of this one. Arguments are `append`'s."""
        return self._on_changed_data(lambda data: data.apply(endog, exog), refit, fit_kwargs)

    def _from_extended(self: _Results, fitted: Extended) -> _Results:
        """Return public results, of this object's class, that wrap ``fitted``.

        ``fitted`` covers the last rows of a longer sample, as after ``extend``.
        """
        results = self._with_model(self.model._on(fitted.problem.data))
        results._fitted, results.use_t = fitted, self.use_t
        return results

    def _on_changed_data(
        self: _Results,
        change: Callable[[ModelData], ModelData],
        refit: bool,
        fit_kwargs: Mapping[str, Any] | None,
    ) -> _Results:
        """Return results for ``change(data)``, where ``data`` is the whole sample so far.

        They keep these parameters unless ``refit`` is true. A refit fixes the parameters that the
        user fixed, but not the coefficients of regressors that had to be left out.
        """
        if fit_kwargs and not refit:
            raise ValueError("fit_kwargs has no effect unless refit=True.")
        data = self._fitted.history.whole
        if not refit:
            results = self._with_model(self.model._on(change(data)))
        else:
            fixed = {
                name: value
                for name, value in self._fitted.fixed_values.items()
                if name not in data.left_out
            }
            options = {"fixed": fixed, **(fit_kwargs or {})}
            data = data.for_refit(change, fixed_values(options["fixed"]))
            results = self._refit(self.model._trained_on(data), options)
        results.use_t = self.use_t
        return results
