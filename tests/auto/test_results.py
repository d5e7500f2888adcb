import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sm_artfima as sa
from sm_artfima import AutoARTFIMA

LEVELS = [0.05, 0.5, 0.95]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    months = pd.period_range("2010-01", periods=132, freq="M")
    price = rng.uniform(1, 3, 132)
    season = 6 * np.sin(2 * np.pi * months.month.to_numpy() / 12)
    sales = 60 + season - 5 * price + rng.normal(size=132).cumsum() / 2 + rng.normal(size=132)
    return pd.DataFrame({"sales": sales, "price": price, "noise": rng.normal(size=132)}, months)


@pytest.fixture(scope="module")
def auto(data):
    return AutoARTFIMA.from_formula("sales ~ price + noise", data[:120]).fit(n_jobs=1)


def test_the_mean_is_the_weighted_mean_of_the_members(auto, data):
    members = {name: each.forecast(12, data) for name, each in auto.members.items()}
    expected = (pd.DataFrame(members).to_numpy() * auto.weights).sum(axis=1)
    assert_allclose(auto.forecast(12, data), expected)
    assert auto.forecast(12, data).index.equals(data.index[120:])


def test_saved_results_forecast_and_explain_alike(auto, data):
    stream = io.BytesIO()
    auto.extend(data[120:123]).save(stream)
    assert b"_auto" not in stream.getvalue()
    loaded = sa.load(io.BytesIO(stream.getvalue()))
    expected = auto.append(data[120:123]).get_forecast(6, data).quantile(LEVELS)
    assert_frame_equal(loaded.get_forecast(6, data).quantile(LEVELS), expected)
    assert str(pickle.loads(pickle.dumps(auto)).summary()) == str(auto.summary())
