"""Random combinations of all the options either work throughout, or are refused by name."""

import io
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_artfima import ARFIMA, ARMA, ARTFIMA, ARTFIMAProcess, load

CASES = int(os.environ.get("SM_ARTFIMA_COMBINATIONS", "30"))
ROWS = 120

# The first value of each is the plain one.
MODEL = {
    "order": [(0, 0, 0), (1, 0, 0), (0, 1, 1), ([2], 0, 1)],
    "seasonal_order": [None, (1, 0, 0, 4), (0, 1, 1, 4)],
    "trend": [None, "ct"],
    "likelihood": ["auto", "exact", "whittle", "debiased", "kalman"],
    "transform": [None, "log", 0.5],
    "measurement_error": [False, True],
    "variance": [None, "z"],
    "garch": [None, (1, 1)],
    "distribution": ["normal", "t"],
}
FIT = [{}, {"reml": True}, {"horizon": 3}, {"cov_type": "robust"}, "mcmc", "mcmc"]


def drawn(seed):
    rng = np.random.default_rng([2, seed])

    def pick(values, plain=0.0):
        return values[0] if rng.random() < plain else values[rng.integers(len(values))]

    plain = {"likelihood": 0.65, "measurement_error": 0.55}
    options = {name: pick(values, plain.get(name, 0.25)) for name, values in MODEL.items()}
    x, z = rng.normal(size=(2, ROWS + 8))
    errors = ARTFIMAProcess([0.3], d=0.2).generate_sample(ROWS + 8, rng=rng)
    index = pd.date_range("2020-01-01", periods=ROWS + 8, freq="D")
    data = pd.DataFrame({"y": 30 + x + errors * np.exp(z / 4), "x": x, "z": z}, index)
    if gaps := pick([False, True], 0.2):
        data.iloc[[30, 31, ROWS - 2, ROWS + 1], 0] = np.nan
    family, formula = pick([ARTFIMA, ARFIMA, ARMA]), pick([None, "y ~ ewm(x, 2) + lag(x)"])
    return family, formula, data, gaps, options, pick(FIT), pick([None, {"sigma2": 0.5}], 0.7)


def reasons_to_refuse(family, gaps, options, fit):
    """List the pairs of names that the manual says do not go together."""
    likelihood = options["likelihood"]
    laws = [
        name for name in ("variance", "garch", "distribution") if options[name] != MODEL[name][0]
    ]
    spectral, pairs = likelihood in ("whittle", "debiased"), []
    if spectral or likelihood == "kalman":
        pairs += [(name, likelihood) for name in laws]
    if options["measurement_error"]:
        pairs += [(name, "measurement_error") for name in laws]
    pairs += [("Kalman", family.__name__)] * (likelihood == "kalman" and family is not ARMA)
    pairs += [(likelihood, "gaps")] * (spectral and gaps)
    seasonal = options["seasonal_order"] or (0, 0)
    twice = options["order"][1] and seasonal[1]
    pairs += [("trend", "differencing")] * bool(options["trend"] and twice)
    if fit == {"reml": True}:
        pairs += [("reml", name) for name in [*laws, *[likelihood] * spectral]]
    if fit == {"cov_type": "robust"}:
        pairs += [("robust", likelihood)] * spectral
    return pairs


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(CASES))
def test_a_combination_works_or_is_refused_by_name(seed):
    family, formula, data, gaps, options, how, fixed = drawn(seed)
    past, new, future = data[:ROWS], data[ROWS : ROWS + 4], data[ROWS + 4 :]

    def fit():
        if formula:
            model = family.from_formula(formula, past, **options)
        else:
            variance = past[["z"]] if options["variance"] else None
            model = family(past["y"], past[["x"]], **options | {"variance": variance})
        if how == "mcmc":
            return model.fit_mcmc(30, 1, 60, fixed=fixed, thin=1, rng=0, progress=False)
        return model.fit(fixed=fixed, progress=False, **how)

    if pairs := reasons_to_refuse(family, gaps, options, how):
        with pytest.raises(ValueError) as refusal:
            fit()
        assert any(all(name in str(refusal.value) for name in pair) for pair in pairs)
        return

    results = fit()
    assert np.isfinite(results.llf)
    assert all(name in str(results.summary()) for name in results.param_names)
    quantiles = results.get_forecast(4, new).quantile([0.25, 0.5, 0.75])
    assert quantiles.index.equals(new.index)
    assert (np.diff(quantiles) > 0).all()
    assert_allclose(quantiles[0.5], 30, atol=15)

    extended, stream = results.extend(new), io.BytesIO()
    extended.save(stream)
    loaded = load(io.BytesIO(stream.getvalue()))
    expected = results.append(new).get_forecast(4, future).conf_int()
    assert_allclose(extended.get_forecast(4, future).conf_int(), expected, rtol=1e-6)
    assert_allclose(loaded.get_forecast(4, future).conf_int(), expected, rtol=1e-6)
    assert loaded.llf == pytest.approx(extended.llf)
    assert loaded.param_names == results.param_names
    assert loaded.summary().tables[1].as_text() == extended.summary().tables[1].as_text()
