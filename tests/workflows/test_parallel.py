"""Local processes and a Dask cluster give the numbers of a serial run."""

import os
import threading
from functools import partial

import joblib
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sm_artfima import ARMA, backtest, fit_many, select_order
from sm_artfima._workflows.parallel import tasks

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")]


@pytest.fixture(scope="module")
def connection():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def client(connection):
    """The cluster with both workers up. Left with one thread, joblib would run tasks here."""
    connection.wait_for_workers(2, timeout=120)
    return connection


def tables(daily, n_jobs):
    model = ARMA.from_formula("y ~ lag(x)", daily, order=(1, 0))
    shared, small = {"n_jobs": n_jobs, "rng": 7}, {"draws": 30, "chains": 2}
    result = backtest(model, 4, 2, refit=2, draws=40, **shared)
    long = daily.assign(half=daily.index >= "2020-03-01")
    return [
        result.forecasts,
        pd.DataFrame(result.warnings),
        select_order(model, 1, 0, fit_kwargs=small, **shared).table,
        fit_many(ARMA, "y ~ x", long, "half", method="mcmc", fit_kwargs=small, **shared).params,
    ]


def test_local_processes(daily):
    for parallel, serial in zip(tables(daily, 2), tables(daily, 1), strict=True):
        assert_frame_equal(parallel, serial, check_exact=True)


def test_dask(daily, client):
    with joblib.parallel_config(backend="dask"):
        remote = tables(daily, None)
        places = {outcome.value for outcome in tasks.run_tasks([os.getpid] * 4, None, None, "task")}
    assert places <= set(client.run(os.getpid).values())
    for parallel, serial in zip(remote, tables(daily, 1), strict=True):
        assert_frame_equal(parallel, serial, check_exact=True)


def test_dask_with_a_lost_worker(daily, client, tmp_path):
    parent, marker, fatal = os.getpid(), str(tmp_path / "lost"), daily["x"].iloc[4]

    def fragile(x):
        """End the first worker that fits the fifth window."""
        if os.getpid() != parent and x.iloc[0] == fatal and not os.path.exists(marker):
            os.mkdir(marker)
            os._exit(1)
        return x

    model = ARMA.from_formula("y ~ fragile(x)", daily, order=(1, 0))
    with joblib.parallel_config(backend="dask"):
        remote = backtest(model, 8, 2, draws=40, rng=7)
    assert os.path.exists(marker) and remote.failures.empty
    serial = backtest(model, 8, 2, draws=40, rng=7, n_jobs=1)
    assert_frame_equal(remote.forecasts, serial.forecasts, check_exact=True)


def test_a_task_that_cannot_travel_fails_alone(client):
    parent = os.getpid()

    def rebuild():
        if os.getpid() != parent:
            raise ImportError("not installed on the worker")
        return Unportable()

    class Unportable:
        def __call__(self):
            return 1

        def __reduce__(self):
            return rebuild, ()

    jobs = [int, Unportable(), partial(bool, threading.Lock())]
    with joblib.parallel_config(backend="dask"):
        outcomes = tasks.run_tasks(jobs, None, None, "task")
    assert [outcome.value for outcome in outcomes] == [0, None, None]
    assert "not installed" in outcomes[1].error and "cannot be sent" in outcomes[2].error


def test_a_task_that_dask_gives_up_on_is_a_failure(client):
    parent = os.getpid()

    def crash():
        if os.getpid() != parent:
            os._exit(1)

    client.cluster.scheduler.allowed_failures = 0
    try:
        with joblib.parallel_config(backend="dask"):
            (outcome,) = tasks.run_tasks([crash], None, None, "task")
    finally:
        client.cluster.scheduler.allowed_failures = 3
    assert outcome.error.startswith("KilledWorker")
