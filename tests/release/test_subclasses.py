"""A subclass keeps its class and its own attributes, however it is copied, saved or sent."""

import copy
import dataclasses
import importlib
import io
import os
import pickle
import subprocess
import sys
import threading
from functools import cached_property

import cloudpickle
import joblib
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from release import cases

import sm_artfima as sa
from sm_artfima._storage import packing
from sm_artfima._workflows.parallel import tasks

Y = cases.WAVES.y
CLASSES = [
    name
    for name in sa.__all__
    if isinstance(getattr(sa, name), type) and not name.endswith("Warning")
]

pytestmark = pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")


def through_joblib(item):
    stream = io.BytesIO()
    joblib.dump(item, stream)
    stream.seek(0)
    return joblib.load(stream)


def through_pickle(item):
    return pickle.loads(pickle.dumps(item))


ROUTES = {
    "pickle": through_pickle,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "cloudpickle": lambda item: cloudpickle.loads(cloudpickle.dumps(item)),
    "joblib": through_joblib,
}
every_route = pytest.mark.parametrize("route", ROUTES.values(), ids=ROUTES)


@pytest.fixture(scope="module")
def instances():
    return cases.instances()


def subclassed(item):
    class Mine(type(item)):
        def __init__(self, wrapped, label):
            vars(self).update(vars(wrapped), label=label, _double=lambda x: 2 * x)

    return Mine(item, ["mine"])


@pytest.mark.parametrize("name", CLASSES)
def test_a_subclass_of_each_public_class_survives(instances, name):
    mine = subclassed(instances[name])
    for route in ROUTES.values():
        found = route(mine)
        assert type(found) is type(mine) and found is not mine
        assert (found.label, found._double(2)) == (["mine"], 4)
        assert (found.label is mine.label) == (route is copy.copy)
    state = found.__reduce__()[1][0]
    assert state.keys() - {"subclasses"} == instances[name].__reduce__()[1][0].keys()
    assert set(found.__reduce__()[2]["self"]) == {"label", "_double"}


class LoaderOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("sm_artfima", "_restore")
        return super().find_class(module, name)


@pytest.mark.parametrize("name", CLASSES)
def test_a_plain_object_saves_nothing_more_once_it_has_been_used(instances, name):
    item = instances[name]
    for attribute, kind in cases.own_attributes(type(item)).items():
        if kind == "value":
            getattr(item, attribute)
    content = pickle.dumps(item)
    assert b"sm_artfima._" not in content and b"subclasses" not in content
    assert type(LoaderOnly(io.BytesIO(content)).load()) is type(item)


@every_route
def test_results_keep_the_subclasses_of_their_model_and_priors(route):
    class Tagged(sa.ARMA):
        __slots__ = ("tag",)

        def __init__(self, tag):
            super().__init__(Y, order=(1, 0))
            self.tag = tag

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Elicited(sa.Priors):
        source: str = ""

    model, priors = Tagged("north"), Elicited(source="a survey", autoscale=False)
    model.last = posterior = model.fit_mcmc(priors=priors, **cases.SHORT, **cases.QUIET)
    posterior.note = "checked"
    found = route(posterior)
    assert (type(found.model), found.model.tag, found.note) == (Tagged, "north", "checked")
    assert found.model.last is (posterior if route is copy.copy else found)
    assert found.priors == priors
    assert_frame_equal(found.draws, posterior.draws)


@pytest.mark.parametrize("name", ["ARTFIMAResults", "PosteriorResults"])
def test_results_of_a_subclass_stay_so_on_new_rows_without_stale_caches(instances, name):
    class Counted(getattr(sa, name)):
        @cached_property
        def rows(self):
            return self.nobs

    results = copy.copy(instances[name])
    results.__class__, results.label = Counted, "mine"
    assert results.rows == cases.ROWS
    for moved in (results.extend([0.1, 0.2]), through_pickle(results.extend([0.1, 0.2]))):
        assert (type(moved), moved.label, moved.rows) == (Counted, "mine", 2)


@every_route
def test_a_subclass_may_manage_its_own_state(route):
    class Guarded(sa.ARMA):
        def __getstate__(self):
            return {name: value for name, value in vars(self).items() if name != "lock"}

        def __setstate__(self, state):
            vars(self).update(state, lock=threading.Lock())

    model = Guarded(Y)
    model.lock, model.tag = threading.Lock(), 1
    found = route(model)
    assert found.tag == 1 and found.lock is not model.lock and not found.lock.locked()
    assert_array_equal(found.endog, Y)


def test_loading_leaves_a_live_class_alone_even_if_it_refers_to_its_instances():
    made = []

    class Listed(sa.ARMA):
        def enlist(self):
            made.append(self)

    model = Listed(Y)
    model.enlist()
    model.kind = Listed
    found = through_pickle(model)
    found.enlist()
    assert made == [model, found] and found.kind is Listed


def test_an_attribute_that_cannot_be_pickled_is_named():
    model = sa.ARMA(Y)
    model.lock, model.tag = threading.Lock(), 1
    with pytest.warns(sa.DataWarning, match="'lock' cannot be pickled"):
        assert through_pickle(model).tag == 1
    assert copy.copy(model).lock is model.lock
    _, outcome = through_pickle(tasks._Job(0, model.fit))()
    assert "'lock' cannot be pickled" in outcome.error and "n_jobs=1" in outcome.error


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_model_s_own_attributes_reach_every_fit_afresh(n_jobs):
    class Held(sa.ARMA):
        def __init__(self, level):
            super().__init__(Y)
            self.level, self.fits = level, []

        def fit(self, **options):
            self.fits.append(self.nobs)
            return super().fit(**{**options, "fixed": {"sigma2": self.level * len(self.fits)}})

    model = Held(0.5)
    run = sa.backtest(model, 3, 1, "mle", n_jobs=n_jobs)
    candidates = sa.select_order(model, 1, 0, "aic", n_jobs=n_jobs).results.values()
    assert [*run.params.sigma2, *(each.params.sigma2 for each in candidates)] == [0.5] * 5
    fit = model.fit()
    assert through_pickle(fit.extend([20.0])).model.level == 0.5
    assert fit.append([20.0], refit=True).params.sigma2 == 1.0


MODULE = """
import sm_artfima

class Settings:
    cap = 3

class Capped(sm_artfima.ARMA):
    pass
"""


def test_a_missing_subclass_opens_as_the_plain_class_and_returns_with_its_module(tmp_path):
    (tmp_path / "house_models.py").write_text(MODULE)

    def with_the_module(action):
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(tmp_path)
            try:
                return action(importlib.import_module("house_models"))
            finally:
                del sys.modules["house_models"]
                packing._defined_here.clear()  # as in a new process

    def save(module):
        model = module.Capped(Y, order=(1, 0))
        model.settings, model.tag = module.Settings(), "north"
        fit = model.fit()
        fit.save(tmp_path / "fit.pkl")
        return fit.forecast(3), pickle.dumps(tasks._Job(0, model.fit))

    forecast, job = with_the_module(save)
    with pytest.warns(sa.DataWarning) as caught:
        plain = sa.load(tmp_path / "fit.pkl")
    first, second = (str(each.message) for each in caught)
    assert "house_models.Capped" in first and "plain ARMA" in first and "'settings'" in second
    assert (type(plain.model), plain.model.tag) == (sa.ARMA, "north")
    assert_array_equal(plain.forecast(3), forecast)

    # A worker must not go on with the plain class, unless the caller has that too.
    assert "available on the workers" in pickle.loads(job)()[1].error
    assert through_pickle(tasks._Job(0, plain.model.fit))()[1].error is None

    copy.deepcopy(plain).save(tmp_path / "again.pkl")
    model = with_the_module(lambda _: sa.load(tmp_path / "again.pkl").model)
    assert (type(model).__name__, model.settings.cap, model.tag) == ("Capped", 3, "north")


def test_bytecode_of_another_python_is_not_run(monkeypatch):
    content = pickle.dumps(subclassed(sa.Priors(autoscale=False)))
    packing._defined_here.clear()
    monkeypatch.setattr(packing, "_PYTHON", "2.7")
    with pytest.warns(sa.DataWarning, match="this is 2.7"):
        found = pickle.loads(content)
    assert (type(found), found.autoscale, found.label) == (sa.Priors, False, ["mine"])


def test_a_subclass_in_a_pickle_of_the_first_format_keeps_its_attributes():
    class Elicited(sa.Priors):
        pass

    found = Elicited.__new__(Elicited)
    found.__setstate__({"d": None, "autoscale": False, "source": "a survey"})
    assert (found.autoscale, found.source) == (False, "a survey")


SCRIPT = """
import sys
import numpy as np, pandas as pd, sm_artfima as sa

LEVEL = 0.5

class Held(sa.ARMA):
    def fit(self, **options):
        results = super().fit(**{**options, "fixed": {"sigma2": LEVEL}})
        results.level = LEVEL
        return results

frame = pd.DataFrame({"y": np.random.default_rng(0).normal(size=80), "g": [0, 1] * 40})
for LEVEL in (0.5, 0.25):
    for jobs in (1, 2):
        run = sa.backtest(Held(frame.y), 3, 1, "mle", n_jobs=jobs)
        best = sa.select_order(Held(frame.y), 1, 0, "aic", n_jobs=jobs).best
        many = sa.fit_many(Held, "y ~ 1", frame, "g", n_jobs=jobs)
        assert {*run.params.sigma2, best.params.sigma2, *many.params.sigma2} == {LEVEL}
        assert type(best.model) is type(many[1].model) is Held and best.level == LEVEL
best.save(sys.argv[1])
"""


@pytest.mark.slow
def test_a_script_s_fit_is_used_by_every_job_and_in_another_process(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, tmp_path / "script.py", tmp_path / "best.pkl"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    model = sa.load(tmp_path / "best.pkl").model
    assert (type(model).__name__, model.fit().params["sigma2"]) == ("Held", 0.25)
