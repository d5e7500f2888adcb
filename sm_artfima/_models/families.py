"""The three public models, which differ only in the memory of their errors."""

import inspect

from sm_artfima._models.model import BaseModel

_PARAMETERS = """
    Parameters
    ----------
    endog : array_like
        The response, in time order. NaN marks a missing observation, which is integrated out.
    exog : array_like, optional
        The regressors, one column each.
    order : tuple
        ``(p, k, q)``: the AR order, the number of integer differences and the MA order.
        ``(p, q)`` means ``k = 0``, and a list such as ``[1, 3]`` in place of an order keeps only
        those lags. Differencing applies to the response and the regressors alike,
        and results come back in levels.
    seasonal_order : tuple of int or list of tuple, optional
        ``(P, D, Q, s)``, or a list of them for several seasons.
    trend : {"c", "n", "t", "ct"}, optional
        Whether to add a regressor named ``const``. It is added by default, unless the model
        differences or ``exog`` spans a constant. It is the mean of the regression, not the AR
        intercept that SARIMAX's ``trend="c"`` is. ``"t"`` adds a regressor ``trend`` that counts
        the rows from 1; after one difference its coefficient is the drift.
    likelihood : {"auto", "exact", "whittle", "debiased", "kalman"}
        ``"auto"`` is the exact Gaussian likelihood, reached by the fastest route that passes a
        check against it. ``"exact"`` allows no surrogate. ``"whittle"`` is the frequency-domain
        approximation, and ``"debiased"`` the same with the expected periodogram in place of the
        spectral density. ``"kalman"``, for `ARMA` only, is the exact likelihood through SARIMAX.
    missing : {"none", "drop", "raise"}
        With ``"none"`` a NaN regressor is an error. With ``"drop"`` its row becomes a missing
        observation and keeps its place in time. ``"raise"`` refuses any NaN.
    taper : float, optional
        For ``"whittle"`` and ``"debiased"``: the fraction of the sample, from 0 to 1, to which a
        split cosine bell is applied.
    transform : {"log", "log1p", "sqrt", "asinh", "auto"} or float, optional
        A transform of the response is modelled. The logarithm and Box-Cox powers from -2 to 2 are
        for positive values. ``log(1 + y)`` and ``sqrt(y + 3/8)`` are for counts and amounts with
        zeros, and never forecast below zero. ``asinh((y - median) / scale)`` is for series that
        spike and go negative. ``"auto"`` chooses one or none, and the attribute ``transform`` says
        which. Predictions, simulations, new rows and the likelihood are in the response's own
        units.
    measurement_error : bool
        Whether white noise is added to the errors, in levels. It excludes the next three options,
        which in turn need ``likelihood="auto"`` or ``"exact"``.
    variance : array_like, optional
        The regressors of the innovations' log variance, whose constant is ``sigma2``. Their later
        values go in ``exog``: by name or, in an array, after the other columns.
    garch : tuple of int, optional
        ``(p, q)``: the numbers of earlier squares and of earlier variances in a GARCH recursion.
        ``sigma2`` is then the long-run variance. ``(p, o, q)`` adds o squares of negative
        innovations alone, as in the GJR model and in ``arch``.
    distribution : {"normal", "t", "skewt"}
        That of the innovations. Student's t and Hansen's skewed t are scaled to unit variance.

    Attributes
    ----------
    param_names : list of str
        The regressors, then ``ar.L1``..., ``ma.L1``..., the seasonal terms, those of ``d`` and
        ``lambda`` that the model has, ``var.measurement_error``, ``var.<column>``...,
        ``arch.L1``..., ``leverage.L1``..., ``garch.L1``..., ``nu``, ``skew`` and ``sigma2``. Signs
        are SARIMAX's.

    Notes
    -----
    The model copies its data. Results are pandas objects unless the input was plain arrays.

    A regressor that never moves cannot be told from a constant, and nor can a full set of dummies.
    If such columns of ``exog`` took the constant's place, new rows in which they change are
    refused; with ``trend="n"`` they are predicted with a warning. Near a unit root, a posterior
    forecast keeps more digits with a constant than with such dummies.

    ``"whittle"`` is the paper's sum over ``n = (T - 1) // 2`` frequencies, less ``2 n log(2 pi)``.
    It and ``"debiased"`` are not checked against the exact likelihood, and have another scale for
    each ``taper``, for which standard errors and posteriors widen. They estimate the constant from
    the mean residual, and each draw of it takes time linear in the length of the memory. They have
    no ``loglikeobs`` or ``score_obs``, and refuse regressors with power only at the frequency pi,
    as in a full set of seasonal dummies of even period.
    """


class ARTFIMA(BaseModel):
    """Regression with semi-long-memory (tempered fractionally integrated) errors.

    The errors follow ``phi(L) (1 - exp(-lambda) L)**d u[t] = psi(L) e[t]``, with any real ``d``
    and ``lambda > 0``. Their autocorrelations decay like a power of the lag up to about
    ``1 / lambda``, and exponentially after it.
    """

    _family = "ARTFIMA"


class ARFIMA(BaseModel):
    """Regression with long-memory (fractionally integrated) errors.

    The errors follow ``phi(L) (1 - L)**d u[t] = psi(L) e[t]``, with ``-0.5 < d < 0.5``.
    """

    _family = "ARFIMA"


class ARMA(BaseModel):
    """Regression with short-memory errors.

    The errors follow ``phi(L) u[t] = psi(L) e[t]``, as in SARIMAX.
    """

    _family = "ARMA"


FAMILIES: dict[str, type[BaseModel]] = {cls._family: cls for cls in (ARTFIMA, ARFIMA, ARMA)}

for _cls in FAMILIES.values():
    # Python 3.13 strips the indentation of docstrings, and earlier versions do not.
    _cls.__doc__ = f"{inspect.cleandoc(_cls.__doc__ or '')}\n\n{inspect.cleandoc(_PARAMETERS)}"
