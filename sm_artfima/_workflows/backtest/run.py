"""`backtest`: its checks of the options, and the choice of how each kind of model is run."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from sm_artfima._estimation.problem import Problem
from sm_artfima._forecast.deviates import PATHS
from sm_artfima._models.automatic import Automatic, raw_data_of, refuse_options
from sm_artfima._models.model import BaseModel, problem_of
from sm_artfima._support.arguments import flag, one_of, whole_number
from sm_artfima._support.typing import Seed
from sm_artfima._vector.model import VARTFIMA
from sm_artfima._vector.options import refuse
from sm_artfima._workflows.backtest.automatic import AutomaticPlan, automatic_blocks
from sm_artfima._workflows.backtest.blocks import blocks
from sm_artfima._workflows.backtest.holdout import Holdout, checked_holdout
from sm_artfima._workflows.backtest.origins import Plan
from sm_artfima._workflows.backtest.results import BacktestResults
from sm_artfima._workflows.backtest.reweighting import check_reweighting, fit_as_needed
from sm_artfima._workflows.backtest.schedule import fit_at_intervals, gathered, refit_interval
from sm_artfima._workflows.backtest.vector import VectorPlan
from sm_artfima._workflows.fitting import Fitter, require_model
from sm_artfima._workflows.parallel import tasks
from sm_artfima._workflows.seasonal.adjustment import SeasonalAdjustment, with_variance_columns
from sm_artfima._workflows.seasonal.components import same_response

_THINNING = 4  # Draws sampled for each one kept: a draw costs far less than its forecast.
_MAX_COMPONENTS = 200_000_000  # the limit on origins x horizon x draws, at 16 bytes each


def backtest(
    model: BaseModel | Automatic | VARTFIMA,
    n_test: int = 100,
    horizon: int = 15,
    method: str = "mcmc",
    refit: bool | int | str = True,
    n_jobs: int | None = None,
    rng: Seed = None,
    *,
    window: str = "sliding",
    draws: int = 900,
    adjust: SeasonalAdjustment | None = None,
    fit_kwargs: Mapping[str, Any] | None = None,
    name: str | None = None,
    progress: bool | None = None,
    step: int = 1,
    cumulative: bool = False,
) -> Any:
    """Score forecasts of the model's last rows, each made from the rows before it.

    The first origin is the last row before those held out, and it moves ``step`` rows at a time.
    Future regressors are taken as known. All else (the transforms of the formula and of the
    response, the scale of the priors, starting values and any seasonal adjustment) is learnt from
    the training window.

    Parameters
    ----------
    model : ARTFIMA, ARFIMA, ARMA, AutoARTFIMA or VARTFIMA
        A model of the whole sample. `AutoARTFIMA` makes every choice afresh at each fit, and is
        extended between fits. It does not use ``method``, ``rng`` or ``draws``.
    n_test : int
        The number of rows held out.
    horizon : int
        The most steps ahead.
    method : {"mcmc", "mle"}
        Posterior predictive forecasts, or forecasts at the maximum likelihood estimates.
    refit : bool, int or "auto"
        Whether to fit at every origin or only at the first; ``n`` fits at every n-th. Between
        fits, forecasts still use the latest window. ``"auto"`` gives the scores of a posterior at
        every origin, within Monte Carlo error, from far fewer fits. It reweights the last fit's
        draws by Pareto-smoothed importance sampling, and fits again when Pareto's k passes 0.7 or
        the effective number of draws falls below a fifth of them. It excludes ``method="mle"``,
        ``adjust`` and the Whittle likelihoods.
    n_jobs : int, optional
        The number of workers. By default all local cores, or those of joblib's active backend.
    rng : int or Generator, optional
        A seed gives the same numbers wherever the origins run.
    window : {"sliding", "expanding"}
        Whether the window keeps its length or its first row.
    draws : int
        The posterior draws in each forecast. They are spaced evenly through four times as many,
        unless ``fit_kwargs`` sets the length of the chains.
    adjust : SeasonalAdjustment, optional
        Applied to each window alone. Forecasts and scores are in the original units.
    fit_kwargs : dict, optional
        Arguments for ``fit_mcmc`` or ``fit``, such as ``priors`` or ``fixed``.
    name : str, optional
        The label in plots. By default that of the model's errors.
    progress : bool, optional
        Whether to show a progress bar. By default long runs do.
    step : int
        The rows from one origin to the next. The first forecasts the first row held out.
    cumulative : bool
        Whether to score running totals, as ``get_forecast(cumulative=True)`` gives them: at horizon
        h, the sum of steps 1 to h in the data's units. A total with a missing step is not scored.
        Under a transform, and for `AutoARTFIMA`, totals are simulated and have no ``neg_lpds``. It
        excludes ``adjust``.

    Returns
    -------
    BacktestResults
        For `VARTFIMA`, a `VectorBacktest`, which gives one for each series and for any total.

    Warns
    -----
    FitWarning
        If some origins failed, which leaves them out of the scores, and once for each kind of
        warning that the fits gave.
    DataWarning
        If a regressor never moves in a training window, as an event's dummy may not. It is left out
        there, and ``left_out`` lists the forecasts that needed it.

    Notes
    -----
    The CRPS is integrated from the distribution function, so no score has the noise of simulation
    unless the forecast has. ``fit_kwargs`` takes only the arguments of the base class's method.

    `AutoARTFIMA` keeps its earlier rows between fits, even in a sliding window. Its ``params`` are
    the members' mean weights, and it takes no ``adjust``, ``fit_kwargs`` or ``refit="auto"``.

    `VARTFIMA` takes no ``adjust``, ``cumulative`` or ``refit="auto"``. Each of its posteriors takes
    seconds or minutes, so ``method="mle"`` or a ``refit`` interval is usually wanted.

    ``refit="auto"`` is the approximate leave-future-out cross-validation of Bürkner, Gabry and
    Vehtari (2020), and needs at least 25 draws. It also refits if a regressor that was left out has
    moved, or the fitted formula or transform cannot take the new rows. Until then it keeps what the
    last fit learnt, such as a spline's knots. Its fits run one after another, so on a short series
    with many cores ``refit=True`` can be as fast.

    With ``adjust``, the Box-Cox power and the scale of the last fit are kept between refits.

    Origins are joblib tasks, each with one thread and its own seed; only if all fail is there an
    error. If a Dask worker is lost, its tasks run again elsewhere. Forecasts between fits stay in
    the calling process if they would be done before local workers had started.

    Progress bars show in a terminal or a notebook. A redirected log gets nothing, or a few plain
    lines with ``progress=True``. ``TQDM_DISABLE=1`` in the environment hides all progress.
    """
    if isinstance(model, VARTFIMA):
        given = {
            "adjust": adjust is not None,
            "cumulative": cumulative,
            "refit='auto'": refit == "auto",
        }
        refuse({option: True for option in given if given[option]})
        split = partial(checked_holdout, n_test=n_test, horizon=horizon, window=window, step=step)
        joint = VectorPlan.checked(model, split, Fitter.checked(method, fit_kwargs), draws)
        return joint.run(refit, name, n_jobs, rng, progress)
    if not isinstance(model, Automatic):
        require_model(model, "backtest")
    data = raw_data_of(model) if isinstance(model, Automatic) else problem_of(model).data
    holdout = checked_holdout(data, n_test, horizon, window, step, flag(cumulative, "cumulative"))
    every = refit_interval(refit, holdout.n_origins)
    seeds, weight_diagnostics = tasks.seeds(rng, holdout.n_origins), None
    if isinstance(model, Automatic):
        one_of(method, "method", ("mcmc", "mle"))
        given = {"adjust": adjust is not None, "fit_kwargs": bool(fit_kwargs)}
        refuse_options(given | {"refit='auto'": every is None})
        assert every is not None
        data.warned()
        label = "AutoARTFIMA"
        outcomes, pending = fit_at_intervals(
            AutomaticPlan(model, holdout), automatic_blocks, every, seeds, n_jobs, progress
        )
    else:
        plan = _checked_plan(
            model, holdout, every, Fitter.checked(method, fit_kwargs), draws, adjust
        )
        label = problem_of(model).label + ("" if adjust is None else ", adjusted")
        if every is None:
            tasks.worker_count(n_jobs)  # A wrong count is refused before the fits, not after them.
            outcomes, pending, weight_diagnostics = fit_as_needed(plan, seeds, progress)
        else:
            outcomes, pending = fit_at_intervals(plan, blocks, every, seeds, n_jobs, progress)
    found = gathered(holdout, outcomes, pending, n_jobs, progress)
    return BacktestResults(label if name is None else name, holdout, *found, weight_diagnostics)


def _checked_plan(
    model: BaseModel,
    holdout: Holdout,
    every: int | None,
    fitter: Fitter,
    draws: int,
    adjust: SeasonalAdjustment | None,
) -> Plan:
    """Check a backtest's options, and return its `Plan`: the model, the split and how to fit.

    This is not for `AutoARTFIMA`. ``every`` is the number of origins from one fit to the next, or
    None for ``refit="auto"``.
    """
    fitter, problem = fitter.with_fixed_params_of(model), problem_of(model)
    rows_needed = len(model.param_names) + problem.spec.n_diff
    if holdout.n_train <= rows_needed and (holdout.sliding or (every or 1) >= holdout.n_origins):
        raise ValueError(
            f"n_test={holdout.n_test} leaves {holdout.n_train} rows to train on, and the model "
            f"needs more than {rows_needed}. Hold out fewer."
        )
    draws = whole_number(draws, "draws", 1)
    if every is None:
        check_reweighting(problem, fitter.method, draws, adjust is not None)
    if holdout.cumulative:
        _check_totals(problem, holdout, is_adjusted=adjust is not None)
    n_components = holdout.n_origins * holdout.horizon * (draws if fitter.method == "mcmc" else 1)
    whole_number(n_components, "origins * horizon * draws", high=_MAX_COMPONENTS)
    if fitter.method == "mcmc":
        chains = whole_number(fitter.options.get("chains", 4), "chains", 1)
        fitter = fitter.with_defaults(chains=chains, draws=-(-_THINNING * draws // chains))
    else:  # A backtest reports no standard errors.
        fitter = fitter.with_defaults(cov_type="none")
    if adjust is not None:
        _check_adjustment(adjust, problem)
        adjust = with_variance_columns(adjust, problem.data)
    return Plan(model, holdout, fitter, draws, adjust)


def _check_totals(problem: Problem, holdout: Holdout, is_adjusted: bool) -> None:
    """Raise ValueError if running totals cannot be backtested with the other options."""
    if is_adjusted:
        raise ValueError(
            "An adjusted forecast has no running totals, so cumulative=True excludes adjust=. "
            "Model the raw series with its seasons as regressors, such as fourier() terms."
        )
    if problem.units.is_linear and not problem.transform.automatic:
        return
    n_values = holdout.n_origins * holdout.horizon * 2 * PATHS  # Each path has a mirror image.
    if n_values > _MAX_COMPONENTS:
        raise ValueError(
            f"Under transform=, cumulative=True keeps {2 * PATHS:,} simulated paths from each "
            f"origin. That is {n_values:,} values, above the limit of {_MAX_COMPONENTS:,}. Raise "
            "step, or lower n_test or horizon."
        )


def _check_adjustment(adjust: SeasonalAdjustment, problem: Problem) -> None:
    """Raise unless ``adjust`` is a `SeasonalAdjustment` and the response is a plain column."""
    data = problem.data
    if not isinstance(adjust, SeasonalAdjustment):
        raise TypeError(
            f"adjust must be a SeasonalAdjustment, not {type(adjust).__name__}. To use one "
            "decomposition of the whole series, backtest a model of its remainder and call "
            "add_back."
        )
    if problem.transform.automatic:
        raise ValueError(
            "adjust= transforms the response itself, so it excludes transform='auto'. Leave that "
            "out, and use SeasonalAdjustment(boxcox='auto')."
        )
    response = data.raw[data.response_columns[0]].to_numpy(dtype=float, na_value=np.nan)
    if not problem.units.is_linear or not same_response(data.y, response[data.n_trimmed :]):
        raise ValueError(
            f"With adjust=, the response must be a plain column, not "
            f"{problem.transform.written(data.y_name)}. For a logarithm, use "
            "SeasonalAdjustment(boxcox=0)."
        )
