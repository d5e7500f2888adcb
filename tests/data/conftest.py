import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def frame():
    """120 days of a response and of numeric, integer, text and boolean regressors."""
    rng = np.random.default_rng(0)
    n = 120
    columns = {
        "y": rng.normal(size=n),
        "x": rng.uniform(1, 2, n),
        "z": rng.normal(size=n),
        "k": rng.integers(0, 3, n),
        "g": rng.choice(["a", "b", "c"], n),
        "on": rng.random(n) < 0.4,
    }
    return pd.DataFrame(columns, index=pd.date_range("2020-01-01", periods=n))
