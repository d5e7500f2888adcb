import warnings

import pytest
from models.oracles import dated_frame

from sm_artfima import ARTFIMA, FitWarning


@pytest.fixture(scope="package")
def frame():
    return dated_frame(412, lam=0.25, d=0.9)


@pytest.fixture(scope="package")
def sample(frame):
    return frame.iloc[:400]


@pytest.fixture(scope="package")
def future(frame):
    return frame.iloc[400:]


@pytest.fixture(scope="package")
def model(sample):
    return ARTFIMA.from_formula("y ~ x + z", sample)


@pytest.fixture(scope="package")
def fit(model):
    return model.fit()


@pytest.fixture(scope="package")
def posterior(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # the run is short on purpose
        return model.fit_mcmc(draws=400, chains=2, rng=0)


@pytest.fixture(params=["fit", "posterior"])
def results(request):
    """Each kind of result in turn."""
    return request.getfixturevalue(request.param)
