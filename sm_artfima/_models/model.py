"""The implementation that `ARTFIMA`, `ARFIMA` and `ARMA` share."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, TypeVar

import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModel

from sm_artfima._data import building
from sm_artfima._data.dataset import ModelData
from sm_artfima._estimation.bayes.priors import Priors
from sm_artfima._estimation.bayes.sampling import sample_posterior
from sm_artfima._estimation.evaluation import Evaluation, require_rows, start_params
from sm_artfima._estimation.mle.estimate import FitSettings
from sm_artfima._estimation.mle.estimators import estimator_for
from sm_artfima._estimation.mle.given import at_params
from sm_artfima._estimation.mle.implied import with_implied
from sm_artfima._estimation.options import ModelOptions
from sm_artfima._estimation.problem import Problem
from sm_artfima._estimation.reduced import fixed_vector
from sm_artfima._forecast.conditional import one_step
from sm_artfima._models.fit_arguments import OPTIMIZERS, covariance_type
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._results.labels import (
    Labelled,
    by_parameter,
    fixed_values,
    name_index,
    parameter_vector,
)
from sm_artfima._results.posterior import PosteriorResults
from sm_artfima._support.arguments import one_of
from sm_artfima._support.stored import Stored, attributes_of, set_attributes
from sm_artfima._support.typing import Array, Seed
from sm_artfima._support.workers import Workers

_Model = TypeVar("_Model", bound="BaseModel")


class BaseModel(Stored, LikelihoodModel):
    """A linear regression whose errors are a stationary process after differencing."""

    _family: ClassVar[str]

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        order: tuple[Any, ...] = (0, 0, 0),
        seasonal_order: Any = None,
        trend: str | None = None,
        likelihood: str = "auto",
        missing: str = "none",
        taper: float | None = None,
        *,
        transform: str | float | None = None,
        measurement_error: bool = False,
        variance: Any = None,
        garch: tuple[int, ...] | None = None,
        distribution: str = "normal",
    ) -> None:
        options = ModelOptions.checked(
            self._family,
            order=order,
            seasonal_order=seasonal_order,
            likelihood=likelihood,
            taper=taper,
            transform=transform,
            measurement_error=measurement_error,
            garch=garch,
            distribution=distribution,
        )
        difference = options.spec.difference_polynomial
        data = building.from_arrays(
            endog, exog, trend=trend, missing=missing, difference=difference, variance=variance
        )
        self._attach(_fittable(data, options))

    @classmethod
    def from_formula(
        cls: type[_Model],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        order: tuple[Any, ...] = (0, 0, 0),
        seasonal_order: Any = None,
        trend: str | None = None,
        likelihood: str = "auto",
        missing: str = "none",
        taper: float | None = None,
        eval_env: int | patsy.EvalEnvironment = 0,
        time: Hashable | None = None,
        transform: str | float | None = None,
        measurement_error: bool = False,
        variance: Any = None,
        garch: tuple[int, ...] | None = None,
        distribution: str = "normal",
    ) -> _Model:
        """Build the model from a patsy formula.

        Parameters
        ----------
        formula : str
            Such as ``"demand ~ lag(temperature, 1) + fourier(48, 3)"``. ``lag(x, k=1)``,
            ``fourier(period, order)``, ``ewm(x, halflife)`` and ``time_trend()`` carry on into
            forecasts, and the leading rows that a lag leaves undefined are trimmed. The formula
            decides whether there is a constant.
        data : DataFrame
            The columns that the formula names, in time order.
        subset : array_like, optional
            The rows to use, as for ``data.loc``.
        order, seasonal_order, trend, likelihood, missing, taper
            As for the constructor.
        transform, measurement_error, garch, distribution
            Likewise.
        eval_env : int or patsy.EvalEnvironment
            Where to look up names that are not columns: 0 is the caller's namespace, 1 that of
            its caller, and -1 nowhere.
        time : label, optional
            The column that holds the times. It becomes the index and is checked as one, and future
            and appended rows are matched by it.
        variance : str or array_like, optional
            The regressors of the log variance, as the right side of a formula: ``'fourier(24,
            2)'``.

        Notes
        -----
        Names that are not columns come from the caller's variables, as they are when the model is
        built. Your own function named ``ewm``, ``time_trend``, ``public_holiday``, ``pulse`` or
        ``step`` is used in place of the built-in one. A ``trend`` that contradicts the formula's
        intercept is an error. If the response is an expression, such as ``np.log(y)``, new rows
        give the raw ``y``, unless they are named ``np.log(y)``, as simulations are, or are a
        forecast of it.

        **Seasons.** The period of ``fourier`` may be fractional. Harmonics that an earlier term
        has, or that differencing removes, are left out. ``"day"``, ``"week"`` and ``"year"`` follow
        daylight saving and leap years.

        **Holidays.** ``public_holiday`` also takes a calendar of the ``holidays`` package, such as
        ``holidays.US(observed=False)``. It marks the whole local date, and days observed in lieu.
        Dates a week or more apart do not say which days a row covers, so use ``to_period`` on them.
        ``on_days("02-14")`` marks a date in every year, and ``on_days("summer time")`` needs a time
        zone.

        **Pulses and steps.** The time may be text such as ``"2020-03-15 18:00"`` or ``"2020Q1"``, a
        ``Timestamp``, a ``date``, a ``Period`` or a year. For integer labels it is one of them, and
        for durations a ``Timedelta`` or text such as ``"36h"``. A time that covers several rows
        marks them all, and a step begins at the first. A term that never changes in the sample is
        an error.

        **Splines.** The bounds of ``cc`` are the same point of the cycle, and are by default the
        least and greatest values. Beside an intercept, ``cr(x, df=4)`` fits as ``cr(x, df=3,
        constraints="center")`` does. A spline is refused if it adds nothing to the other terms, or
        if the sample, or a category that it is crossed with, has too few distinct values between
        its knots.

        **Times.** Polars and Arrow tables have no index, so give ``time``; their nulls are missing
        values. An index that runs backwards, or is neither dates nor increasing integers, gives a
        `DataWarning`. If the index has no times, so does a column of them that is unsorted, repeats
        or skips: any column of dates, or one of numbers named ``year``, ``date``, ``ds``, ``time``
        or the like. A ``freq`` that the dates contradict is ignored.

        **Local days stored in another zone.** The local zone is found from the dates on which the
        stored hour changes. If the sample shows no change, forecasts keep their hour unless
        ``exog`` or appended rows show one. A date given as ``start`` or ``end`` means the label
        that shows it, or else the local date. In Berlin's months stored in UTC, ``"2020-02-29"``
        and ``"2020-03-01"`` both mean March, and ``"2020-03"`` means the label of 31 March.

        A subclass's ``__init__`` is not called.
        """
        options = ModelOptions.checked(
            cls._family,
            order=order,
            seasonal_order=seasonal_order,
            likelihood=likelihood,
            taper=taper,
            transform=transform,
            measurement_error=measurement_error,
            garch=garch,
            distribution=distribution,
        )
        if isinstance(eval_env, int) and eval_env == -1:
            eval_env = patsy.EvalEnvironment([])
        model_data = building.from_formula(
            formula,
            data,
            trend=trend,
            missing=missing,
            difference=options.spec.difference_polynomial,
            eval_env=patsy.EvalEnvironment.capture(eval_env, reference=1),
            subset=subset,
            time=time,
            variance=variance,
        )
        return assemble(cls, _fittable(model_data, options))

    def _attach(self, problem: Problem) -> None:
        """Store ``problem`` on this model, and initialise statsmodels' base class with its data."""
        self._problem, data = problem, problem.data
        self._fixed: dict[str, float] = {}
        problem.y  # noqa: B018 (it refuses values that the transform cannot take)
        endog, exog = data.y, data.regressors if data.regressor_names else None
        if data.is_pandas:
            endog = pd.Series(endog, index=data.index, name=data.y_name, copy=False)
            if exog is not None:
                exog = pd.DataFrame(exog, data.index, name_index(data.regressor_names), copy=False)
        # hasconst=False spares the base class its search for a constant, which costs two SVDs.
        super().__init__(endog, exog, hasconst=False)
        self.data.const_idx = data.constant
        self.k_constant = self.data.k_constant = int(self.data.const_idx is not None)
        self.data.ynames = data.y_name
        self.data.xnames = data.regressor_names or None
        self.data.param_names = self.param_names

    def _on(self: _Model, data: ModelData) -> _Model:
        """Return this model on other data, which may be too short to fit."""
        return remodel(self, self._problem.on(data))

    def _trained_on(self: _Model, data: ModelData) -> _Model:
        """Return this model for a refit to other data, from which its transform learns afresh."""
        return remodel(self, self._problem.trained_on(data))

    def __repr__(self) -> str:
        problem = self._problem
        return f"<{problem.label} model of {problem.data.y_name}, {self.nobs} observations>"

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._problem.layout.names)

    @property
    def nobs(self) -> int:
        """The number of rows, missing observations included."""
        return len(self._problem.data.y)

    @property
    def order(self) -> tuple[Any, int, Any]:
        """``(p, k, q)``."""
        return self._problem.spec.order

    @property
    def seasonal_order(self) -> list[tuple[Any, int, Any, int]]:
        """One ``(P, D, Q, s)`` for each season."""
        return self._problem.spec.seasonal_order

    @property
    def likelihood(self) -> str:
        """The name of the likelihood."""
        return self._problem.likelihood

    @property
    def taper(self) -> float | None:
        """The tapered fraction of the sample, if any."""
        return self._problem.options.taper

    @property
    def transform(self) -> str | float | None:
        """The name or the Box-Cox power of any transform; after ``"auto"``, the one chosen.

        ``"auto"`` has a default and one or two rivals:

        - for a positive response, none, against the power 0.5 and ``"log"``;
        - with zeros in at least 2% of the rows, ``"sqrt"``, against ``"log1p"``;
        - with fewer zeros, none, against those two;
        - with negative values, none, against ``"asinh"``.

        Each is scored by a Student's t likelihood, after a quick allowance for the differences,
        seasons, regressors and autocorrelation. A rival wins only if it gains 3 in log-likelihood,
        and 0.003 a row, and its means stay near the data's. Without zeros, the choice does not
        depend on the units. The scale of ``"asinh"`` is 1.4826 times the median absolute deviation
        of the training rows. Under ``"sqrt"`` and ``"log1p"``, a forecast's ``logpdf`` at zero is
        the log of the probability of zero.

        A negative Box-Cox power puts some probability at infinity, so the highest quantiles and
        some simulated paths are infinite. There is no mean, and the median is given with a warning.
        The CRPS leaves out an upper tail of twice that probability, and is infinite where the 95%
        interval is. It also leaves out the far tails where t or GARCH innovations leave no mean.

        Under a power or the logarithm, a change of units rescales the forecasts and leaves the
        errors' parameters the same to six digits or more. The exception is a model with neither a
        constant nor differencing, whose level is tied to y = 1. Where ``y**p`` changes by less than
        1e-10 from row to row, subtracting one would round the changes away. The model is then of
        ``y**p / p``, which changes only the constant, by ``1 / p``. `SeasonalAdjustment` does the
        same, and there the trend changes.
        """
        return self._problem.transform.option

    @property
    def measurement_error(self) -> bool:
        """Whether white noise is added to the errors."""
        return self._problem.spec.noisy

    @property
    def garch(self) -> tuple[int, ...] | None:
        """The numbers of ARCH and GARCH weights, if there are any."""
        volatility = self._problem.options.volatility
        return None if volatility.is_constant else volatility.orders

    @property
    def distribution(self) -> str:
        """The name of the innovations' distribution."""
        return self._problem.options.distribution.option

    @property
    def formula(self) -> str | None:
        """The formula, if the model was built from one."""
        return self._problem.data.formula

    @property
    def start_params(self) -> Labelled:
        """Rough, valid parameters. `fit` searches from many more."""
        return by_parameter(self._problem, start_params(self._problem))

    def _at(self, params: Any) -> Evaluation:
        """Return an `Evaluation`, which gives the log-likelihood and its derivatives at ``params``.

        The parameters may be given in order or by name.
        """
        return Evaluation(self._problem, self._vector(params))

    def _vector(self, params: Any) -> Array:
        """Return parameters given in order or by name as an array, in the order of the model's."""
        return parameter_vector(params, self.param_names, "params")

    def _held(self, fixed: Any) -> dict[str, float]:
        """Return the value of every parameter that a fit must fix, by name.

        They are those in ``fixed``, those of any open `fix_params` block, and any that follow from
        these or from the data.
        """
        return with_implied(self._problem, self._fixed | fixed_values(fixed))

    @contextmanager
    def fix_params(self, params: Mapping[str, float]) -> Iterator[None]:
        """Hold some parameters in this model's fits within a ``with`` block, as SARIMAX does.

        Parameters
        ----------
        params : dict
            The values by name. Blocks may be nested.
        """
        outer, held = self._fixed, self._fixed | fixed_values(params)
        self._problem.layout.checked(fixed_vector(self.param_names, held), free=True)
        self._fixed = held
        try:
            yield
        finally:
            self._fixed = outer

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood at ``params``, given in order or by name."""
        return self._at(params).loglike()

    def loglikeobs(self, params: Any) -> Array:
        """Return each observation's exact log density, given those before it."""
        require_rows(self._problem)
        problem, layout = self._problem, self._problem.layout
        found = one_step(layout, problem.y, problem.data.x, layout.checked(self._vector(params)))
        return problem.log_densities(found)

    def score(self, params: Any) -> Array:
        """Return the gradient of `loglike`."""
        return self._at(params).score()

    def score_obs(self, params: Any) -> Array:
        """Return the gradients of `loglikeobs`, one row an observation."""
        require_rows(self._problem)
        return self._at(params).score_obs()

    def hessian(self, params: Any) -> Array:
        """Return the matrix of second derivatives of `loglike`."""
        return self._at(params).hessian()

    def information(self, params: Any) -> Array:
        """Return the observed information, which is minus `hessian`."""
        return -self.hessian(params)

    def smooth(self, params: Any, cov_type: str | None = "oim") -> ARTFIMAResults:
        """Return results at the given parameters, without fitting.

        Parameters
        ----------
        params : array_like or dict
            In the order of `param_names`, or by name.
        cov_type : str
            As for `fit`. ``"none"`` saves the time that standard errors take.
        """
        cov_type = covariance_type(cov_type)
        estimate = at_params(self._problem, self._vector(params), cov_type)
        for notice in estimate.warnings:
            notice.warn()
        return ARTFIMAResults(self, estimate, cov_type=cov_type, fixed=[], maximized=False)

    def filter(self, params: Any, cov_type: str | None = "oim") -> ARTFIMAResults:
        """Return the same as `smooth`, since there are no states to filter or smooth."""
        return self.smooth(params, cov_type)

    def predict(self, params: Any, *args: Any, **kwargs: Any) -> Labelled:
        """Predict at the given parameters. The other arguments are `ARTFIMAResults.predict`'s."""
        return self.smooth(params, "none").predict(*args, **kwargs)

    def simulate(self, params: Any, *args: Any, **kwargs: Any) -> Labelled:
        """Simulate at the given parameters. The other arguments are `ARTFIMAResults.simulate`'s."""
        return self.smooth(params, "none").simulate(*args, **kwargs)

    def fit(
        self,
        start_params: Any = None,
        fixed: Mapping[str, float] | None = None,
        cov_type: str | None = "oim",
        maxiter: int | None = None,
        search: bool = True,
        *,
        reml: bool = False,
        horizon: int | None = None,
        progress: bool | None = None,
        n_jobs: int | None = None,
        method: str | None = None,
        disp: Any = None,
        full_output: Any = None,
        low_memory: Any = None,
    ) -> ARTFIMAResults:
        """Maximise the likelihood, searching among its modes.

        Parameters
        ----------
        start_params : array_like or dict, optional
            One more point to start from. Fixed parameters may be left out.
        fixed : dict, optional
            Parameters to hold at given values, such as ``{"d": 0.4}``.
        cov_type : {"oim", "opg", "robust", "none"}
            The covariance of the estimates: from the observed information, from the outer
            product of gradients, the sandwich of the two, or none. SARIMAX's ``"approx"``,
            ``"robust_approx"`` and ``"robust_oim"`` are understood.
        maxiter : int, optional
            The most iterations of each local climb.
        search : bool
            If false, climb from ``start_params`` alone. That is faster, and may end in a local
            mode.
        reml : bool
            Whether to maximise the restricted likelihood, from which the coefficients are
            integrated out. In a short series that corrects the memory's bias, and widens their
            intervals.
        horizon : int, optional
            Choose the coefficients for forecasts 1 to ``horizon`` steps ahead, in place of the
            likelihood's one step. That forecasts better if the regression is only roughly right.
        progress : bool, optional
            Whether to show a progress bar. By default long runs do.
        n_jobs : int, optional
            The number of threads; -1 for all cores, -2 for all but one. It changes no result.
        method, disp, full_output, low_memory
            Accepted so that calls written for SARIMAX run. They have no effect.

        Returns
        -------
        ARTFIMAResults
            The same on every call.

        Warns
        -----
        FitWarning
            On a boundary, a ridge, a failure to converge or a fit that rests on a few rows.
            Standard errors that would mislead are NaN.

        Notes
        -----
        A one-off dummy fits its row exactly, so its ``"opg"`` or ``"robust"`` standard error is
        unreliable. Those are withheld for a coefficient whose 5% test would reject a truth more
        than 10% of the time. A dummy needs about ten rows, and a joint test about thirty for each
        constraint.

        With ``reml``, the coefficients have no profile, and keep their t intervals.

        With ``horizon``, the other parameters maximise the likelihood given the coefficients. The
        fit is no maximum, so it has no likelihood-ratio test or profile intervals, and `compare`
        does not rank it. Its default standard errors trust the model of the errors; ``"robust"``
        ones allow for autocorrelation that the model misses, and for unequal variances.
        """
        if method is not None:
            one_of(method, "method", OPTIMIZERS)
        held, cov_type = self._held(fixed), covariance_type(cov_type)
        if start_params is not None:
            start_params = parameter_vector(start_params, self.param_names, "start_params", held)
        estimator = estimator_for(reml, horizon)
        with Workers(n_jobs, progress) as workers:
            settings = FitSettings(
                start=start_params,
                fixed=held,
                cov_type=cov_type,
                maxiter=maxiter,
                search=search,
                workers=workers,
            )
            estimate = estimator.estimate(self._problem, settings)
        for notice in estimate.warnings:
            notice.warn()
        return ARTFIMAResults(self, estimate, cov_type=cov_type, fixed=list(held))

    def fit_constrained(
        self, constraints: Mapping[str, float], start_params: Any = None, **fit_kwds: Any
    ) -> ARTFIMAResults:
        """Fit with some parameters held fixed; the same as ``fit(fixed=constraints)``."""
        return self.fit(start_params, fixed=constraints, **fit_kwds)

    def fit_mcmc(
        self,
        draws: int = 1000,
        chains: int = 4,
        burn: int | None = None,
        priors: Priors | None = None,
        fixed: Mapping[str, float] | None = None,
        sampler: str = "auto",
        rng: Seed = None,
        progress: bool | None = None,
        thin: int | None = None,
        n_jobs: int | None = None,
    ) -> PosteriorResults:
        """Sample the posterior distribution.

        Parameters
        ----------
        draws : int
            The draws kept from each chain.
        chains : int
            The number of chains.
        burn : int, optional
            The iterations discarded at the start of each chain. The sampler chooses by default.
        priors : Priors, optional
            ``Priors()`` by default.
        fixed : dict, optional
            Parameters to hold at given values.
        sampler : {"auto", "adaptive"}
            ``"auto"`` integrates the regression out and moves between modes. ``"adaptive"`` is
            plain adaptive Metropolis. Both have the same target.
        rng : int or Generator, optional
            A seed gives the same draws whatever ``n_jobs`` is.
        progress : bool, optional
            Whether to show a progress bar. By default long runs do.
        thin : int, optional
            The iterations for each draw kept. The sampler chooses by default.
        n_jobs : int, optional
            The number of threads; -1 for all cores, -2 for all but one.

        Returns
        -------
        PosteriorResults

        Warns
        -----
        FitWarning
            If the chains have not mixed, or the DIC is unreliable.
        """
        held = self._held(fixed)
        options: dict[str, Any] = {"burn": burn, "sampler": sampler, "thin": thin}
        with Workers(n_jobs, progress) as workers:
            posterior = sample_posterior(
                self._problem,
                draws,
                chains,
                priors=priors,
                fixed=held,
                rng=rng,
                workers=workers,
                **options,
            )
        for notice in posterior.warnings:
            notice.warn()
        priors = Priors() if priors is None else priors
        return PosteriorResults(self, posterior, priors=priors, fixed=list(held), options=options)


def _fittable(data: ModelData, options: ModelOptions) -> Problem:
    """Return the problem of these data and options; raise an error if it cannot be fitted.

    Its transform takes any constants that it needs from these data.
    """
    return Problem(data, options).checked().trained_on(data)


def assemble(cls: type[_Model], problem: Problem) -> _Model:
    """Return a model of this class for a problem, without checking that it can be fitted."""
    model = cls.__new__(cls)
    model._attach(problem)
    return model


def remodel(model: _Model, problem: Problem) -> _Model:
    """Return a new model of ``problem``, with the class of ``model`` and its user's attributes.

    Those attributes are shared with ``model``, not copied.
    """
    found = type(model).__new__(type(model))
    set_attributes(found, attributes_of(model))
    found._attach(problem)
    return found


def remodel_for_task(model: _Model, problem: Problem) -> _Model:
    """Return a new model of ``problem``, with the class of ``model`` and its user's attributes.

    Those attributes are deep copies where possible, so that fits which run in parallel do not share
    them.
    """
    found, given = remodel(model, problem), attributes_of(model)
    memo: dict[int, Any] = {id(model): found}
    for name, value in attributes_of(found).items():
        if name in given and value is given[name]:
            with suppress(TypeError, copy.Error):  # A lock, say, has to be shared.
                set_attributes(found, {name: copy.deepcopy(value, memo)})
    return found


def model_of(cls: type[_Model], data: ModelData, **arguments: Any) -> _Model:
    """Return a model that can be fitted, from data and the arguments of ``from_formula``."""
    return assemble(cls, _fittable(data, ModelOptions.among(cls._family, arguments)))


def held_by(model: BaseModel) -> dict[str, float]:
    """Return the values, by name, that a model's ``fix_params`` blocks are fixing."""
    return model._fixed


def problem_of(model: BaseModel) -> Problem:
    """Return a model's data and options."""
    return model._problem
