"""Saving, loading and pickling. Run as a module, this adds files to ``saved/``."""

import io
import json
import os
import pickle
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from models.oracles import dated_frame
from numpy.testing import assert_allclose, assert_array_equal

import sm_artfima
from sm_artfima import ARMA, ARTFIMA, Priors, load
from sm_artfima._storage.format import FORMAT_VERSION
from sm_artfima._storage.plain import decode, encode

SAVED = Path(__file__).parent / "saved"


class LoaderOnly(pickle.Unpickler):
    """Refuses every class and function but the package's one loader."""

    def find_class(self, module, name):
        assert (module, name) == ("sm_artfima", "_restore")
        return super().find_class(module, name)


def without_clock(summary):
    return [line for line in str(summary).splitlines() if not line.startswith(("Date", "Time"))]


def test_a_round_trip_changes_nothing(results, future, tmp_path):
    results.save(tmp_path / "results.pkl")
    stream = io.BytesIO()
    results.save(stream)
    stream.seek(0)
    for copy in (
        load(tmp_path / "results.pkl"),
        type(results).load(str(tmp_path / "results.pkl")),
        load(stream),
        LoaderOnly(io.BytesIO(pickle.dumps(results))).load(),
    ):
        assert type(copy) is type(results)
        assert without_clock(copy.summary()) == without_clock(results.summary())
        pd.testing.assert_frame_equal(copy.cov_params(), results.cov_params(), check_exact=True)
        pd.testing.assert_frame_equal(
            copy.get_forecast(12, future).summary_frame(),
            results.get_forecast(12, future).summary_frame(),
            check_exact=True,
        )


def test_a_loaded_posterior_draws_the_same_paths(posterior, future):
    copy = pickle.loads(pickle.dumps(posterior))
    assert_array_equal(*(one.get_forecast(12, future).samples for one in (copy, posterior)))


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_a_loaded_posterior_refits_with_its_priors(sample):
    model = ARMA(sample.y, sample.x)
    posterior = model.fit_mcmc(50, 1, priors=Priors(autoscale=False), fixed={"const": 3}, rng=0)
    copy = LoaderOnly(io.BytesIO(pickle.dumps(posterior))).load()
    refitted = copy.apply(sample.y, sample.x, refit=True, fit_kwargs={"rng": 0})
    assert_array_equal(refitted.draws, posterior.draws)
    assert refitted.priors.describe() == posterior.priors.describe() != Priors().describe()


def test_models_and_applied_results_pickle(sample, fit, future):
    model = ARTFIMA(sample.y.to_numpy(), None, (1, 1, 0), (0, 0, 1, 4), None, "whittle", taper=0.2)
    copy = LoaderOnly(io.BytesIO(pickle.dumps(model))).load()
    assert copy.loglike(model.start_params) == model.loglike(model.start_params)
    assert isinstance(copy.start_params, np.ndarray)
    assert pickle.loads(pickle.dumps(fit.append(future))).llf == fit.append(future).llf != fit.llf


@pytest.mark.slow
def test_a_fresh_process_forecasts_identically(tmp_path):
    def squashed(values):
        return np.tanh(values / width)

    width = 2.0
    frame = dated_frame().assign(g=np.resize(["a", "b", "c"], 160))
    formula = "y ~ squashed(x) + standardize(z) + lag(x, 2) + fourier(12, 1) + C(g)"
    fit = ARMA.from_formula(formula, frame[:150], order=(1, 0)).fit()
    fit.save(tmp_path / "fit.pkl")
    frame[150:].to_pickle(tmp_path / "future.pkl")
    script = (
        "import pickle, pandas\n"
        "fit = pickle.load(open('fit.pkl', 'rb'))\n"
        "print(fit.forecast(10, pandas.read_pickle('future.pkl')).tolist())"
    )
    environment = {**os.environ, "PYTHONPATH": str(Path(sm_artfima.__file__).parents[1])}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert json.loads(printed) == fit.forecast(10, frame[150:]).tolist()


def test_size_is_linear_and_does_not_grow_with_use():
    fit = ARMA(np.random.default_rng(0).standard_normal(20_000)).smooth([0, 1], cov_type="none")
    size = len(pickle.dumps(fit))
    fit.summary(), fit.forecast(5)
    assert size == len(pickle.dumps(fit)) < 4 * 8 * 20_000


@pytest.mark.parametrize("step", ["os.fsync", "os.replace", "pickle.dumps"])
def test_a_failed_save_leaves_the_old_file_whole(fit, tmp_path, monkeypatch, step):
    def fail(*args, **kwargs):
        raise OSError("no space left")

    path = tmp_path / "fit.pkl"
    path.write_bytes(b"old")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="no space"):
        patch.setattr(step, fail)
        fit.save(path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_saving_keeps_permissions_and_links(fit, tmp_path):
    target, link = tmp_path / "target.pkl", tmp_path / "link.pkl"
    target.touch(0o600)
    link.symlink_to(target)
    fit.save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert load(target).llf == fit.llf


def test_what_cannot_be_saved_or_read_is_explained(fit, tmp_path):
    restore, (state,) = fit.__reduce__()
    with pytest.raises(ValueError, match=r"saved by sm_artfima 9\.0 .* Upgrade"):
        restore({**state, "format_version": FORMAT_VERSION + 1, "written_by": "9.0"})
    with pytest.raises(ValueError, match="cut short"):
        load(io.BytesIO(pickle.dumps(fit)[:500]))
    with pytest.raises(FileNotFoundError, match="no directory"):
        fit.save(tmp_path / "absent" / "fit.pkl")
    with pytest.raises(NotImplementedError, match="without their data"):
        fit.save(tmp_path / "fit.pkl", remove_data=True)


@given(
    hnp.arrays(
        st.sampled_from(["<f8", ">f4", "i8", "?", "M8[ns]", "m8[s]", "S3"]),
        hnp.array_shapes(min_dims=0, min_side=0),
    )
    | st.lists(st.sampled_from(["", "é", None, 1.5])).map(
        lambda items: np.array(items, dtype=object)
    )
)
def test_any_array_survives_as_built_in_types(array):
    encoded = pickle.dumps(encode({"key": [(array.T,)]}), protocol=4)
    ((decoded,),) = decode(LoaderOnly(io.BytesIO(encoded)).load())["key"]
    assert decoded.dtype == array.dtype
    assert_array_equal(decoded, array.T)


def archived_numbers(results):
    future = pd.DataFrame({"x": [0.5, -1.0, 2.0], "z": [1.0, 0.0, -1.0], "g": ["b", "a", "a"]})
    forecast = results.get_forecast(3, future).summary_frame()
    return {
        "dates": list(forecast.index.strftime("%Y-%m-%d")),
        "forecast": forecast.to_numpy().tolist(),
        "params": results.params.tolist(),
        "llf": results.llf,
    }


@pytest.mark.parametrize("kind", ["fit", "posterior"])
def test_the_earliest_files_still_open(kind):
    with (SAVED / f"{kind}-1.pkl").open("rb") as stream:
        results = LoaderOnly(stream).load()
    expected = json.loads((SAVED / f"{kind}-1.json").read_text())
    found = archived_numbers(results)
    assert found.pop("dates") == expected.pop("dates")
    for key, value in expected.items():
        assert_allclose(found[key], value, rtol=1e-7)
    assert list(results.fixed_params) == ["lambda"]
    assert f"{expected['params'][0]:.4f}" in str(results.summary())
