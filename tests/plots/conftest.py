import warnings

import numpy as np
import pandas as pd
import pytest

from sm_artfima import ARTFIMA, ARTFIMAProcess, FitWarning


@pytest.fixture(autouse=True)
def plt():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("Agg")
    yield pyplot
    pyplot.close("all")


@pytest.fixture(scope="package")
def frame():
    """Hours that cross a change of clocks, with names that matplotlib would read as formulas."""
    index = pd.date_range("2021-03-01", periods=803, freq="60min", tz="Europe/London")
    x = np.random.default_rng(0).standard_normal(len(index))
    errors = ARTFIMAProcess(d=0.8, lam=0.1).generate_sample(len(index), rng=1)
    return pd.DataFrame({"$y_$": 5 + 2 * x + errors, "$x_$": x}, index)


@pytest.fixture(scope="package")
def model(frame):
    return ARTFIMA(frame["$y_$"].iloc[:800], frame[["$x_$"]].iloc[:800])


@pytest.fixture(scope="package")
def fit(model):
    return model.fit()


@pytest.fixture(scope="package")
def posterior(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return model.fit_mcmc(draws=200, chains=2, rng=0)


@pytest.fixture(params=["fit", "posterior"])
def results(request):
    return request.getfixturevalue(request.param)
