import numpy as np
import pandas as pd
import pytest
from scipy import signal


@pytest.fixture
def daily():
    """A regression on a lagged variable, with AR(1) errors."""
    rng = np.random.default_rng(11)
    x = rng.normal(size=130)
    errors = signal.lfilter([1], [1, -0.6], rng.normal(size=130))
    y = 5 + 2 * np.r_[0, x[:-1]] + errors
    return pd.DataFrame({"y": y, "x": x}, pd.date_range("2020-01-01", periods=130))


@pytest.fixture
def seasonal():
    """Positive hourly series with multiplicative seasons of 6 and 24 rows, and a dummy."""
    rng = np.random.default_rng(12)
    t = np.arange(300)
    weather = signal.lfilter([0.05], [1, -0.5], rng.normal(size=300))
    errors = signal.lfilter([0.05], [1, -0.6], rng.normal(size=300))
    short, long = np.sin(2 * np.pi * t / 6), np.cos(2 * np.pi * t / 24)
    columns = {
        "y": np.exp(4 + 0.001 * t + 0.3 * short + 0.4 * long + weather + errors),
        "x": np.exp(3 + 0.5 * long + weather),
        "holiday": (t % 17 == 0).astype(int),
    }
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=300, freq="60min"))
