import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread_a_worker():
    """Idle BLAS threads spin, and would take the other workers' cores."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield


@pytest.fixture(scope="session")
def reference_data():
    """Read one of the real data sets, which are not ours to distribute."""

    def read(name):
        path = REFERENCE_DATA / f"{name}.csv"
        if not path.exists():
            pytest.skip(f"the reference data set {name}.csv is not in ../shared/data")
        return pd.read_csv(path)

    return read
