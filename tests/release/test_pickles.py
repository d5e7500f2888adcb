"""What a release wrote still opens, and gives what it gave then."""

import functools
import io
import json
import math
import pickle
import re
from collections import Counter

import pandas as pd
import pytest
from release import cases

import sm_artfima

FILES = sorted(cases.HERE.glob("format-*/*.pkl"))
LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels")

pytestmark = pytest.mark.filterwarnings(
    "ignore::sm_artfima.FitWarning", "ignore::sm_artfima.DataWarning"
)


class Anything(list):
    """Stands for any class or function of the package."""

    def __init__(self, *args):
        pass

    def __setstate__(self, state):
        pass


class WithoutThePackage(pickle.Unpickler):
    """Fails only where another library cannot read its own objects."""

    def find_class(self, module, name):
        if module.partition(".")[0] == "sm_artfima" or (module, name) == ("builtins", "getattr"):
            return Anything
        return super().find_class(module, name)


@functools.cache
def written_with(folder):
    return json.loads((folder / "versions.json").read_text())


def minor(version):
    return [int(part) for part in re.findall(r"\d+", version)[:2]]


def skip_if_unreadable_here(path):
    then, now = written_with(path.parent), cases.versions()
    if path.stem.endswith("bytecode") and (
        now["python"] != then["python"] or minor(now["cloudpickle"]) < minor(then["cloudpickle"])
    ):
        pytest.skip(f"holds bytecode of Python {then['python']}, cloudpickle {then['cloudpickle']}")
    if older := [name for name in LIBRARIES if minor(now[name]) < minor(then[name])]:
        try:
            WithoutThePackage(io.BytesIO(path.read_bytes())).load()
        except Exception as error:
            needed = ", ".join(f"{name} {then[name]}" for name in older)
            pytest.skip(f"written with {needed}, and older versions raise {type(error).__name__}")


def in_any_pandas(dtype):
    """Drop what pandas' versions choose differently: units of time, text, and names of periods."""
    return re.sub(r"(?<=64\[)\w+|(?<=period\[)\w+", "", dtype).replace("str", "object")


def lost_numbers(found, pinned):
    return list(Counter(pinned.split()) - Counter(found.split()))


def differences(found, pinned, rtol, same_pandas, where=()):
    """Yield what was pinned and is not found. What has been added since does not count."""
    key = where[-1] if where else None
    if isinstance(pinned, dict) and isinstance(found, dict):
        for name, value in pinned.items():
            if name in found:
                yield from differences(found[name], value, rtol, same_pandas, (*where, name))
            else:
                yield f"{(*where, name)} is gone"
        return
    if type(found) is not type(pinned):
        same = False
    elif isinstance(pinned, str) and (key == "warnings" or pinned.startswith(cases.NUMBERS)):
        if lost := lost_numbers(found, pinned):
            yield f"{where} has lost {lost}"
        return
    elif key == "warnings":
        rest = iter(found)
        same = all(any(not lost_numbers(now, then) for now in rest) for then in pinned)
    elif key == "column order":
        same = [item for item in found if item in pinned] == pinned
    elif isinstance(pinned, list) and len(found) == len(pinned):
        for i, pair in enumerate(zip(found, pinned, strict=True)):
            yield from differences(*pair, rtol, same_pandas, (*where, i))
        return
    elif isinstance(pinned, float):
        same = math.isclose(found, pinned, rel_tol=rtol, abs_tol=rtol / 100)
    elif key == "dtype" and not same_pandas:
        same = in_any_pandas(found) == in_any_pandas(pinned)
    else:
        same = found == pinned
    if not same:
        yield f"{where} was {pinned!r}, and is {found!r}"


def is_not_normal(item):
    return isinstance(item, sm_artfima.PosteriorPrediction | sm_artfima.AdjustedPrediction)


def changes(item, path):
    same_pandas = minor(written_with(path.parent)["pandas"]) == minor(pd.__version__)
    older_scipy = minor(cases.versions()["scipy"]) < minor(written_with(path.parent)["scipy"])
    for name, pinned in json.loads(path.with_suffix(".json").read_text()).items():
        if name == "t_test()" and path.parent.name == "format-1" and is_not_normal(item):
            continue  # That release took these for normal, which was wrong.
        rtol = 1e-4 if name in cases.ROUGH else 1e-9
        if name == "conf_int()" and getattr(item, "use_t", False) and older_scipy:
            rtol = 1e-7  # It finds Student's quantiles to eight digits.
        found = cases.read(item, name, path.stem)
        yield from differences(found, cases.unworded(pinned, name), rtol, same_pandas, (name,))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_pinned_file_gives_what_it_gave_and_pickles_again(path):
    skip_if_unreadable_here(path)
    loaded = sm_artfima.load(path)
    again = pickle.loads(pickle.dumps(loaded))
    assert list(changes(loaded, path)) == []
    assert list(changes(again, path)) == []


@pytest.mark.parametrize(
    ("name", "then", "now", "is_kept"),
    [
        ("as_text()", "AIC 143.134 d -0.04", "Akaike: 143.134, BIC: 151.6, memory: -0.04", True),
        ("as_text()", "AIC 143.134 Notes: [1] At d = 0.", "AIC 143.134", True),
        ("as_text()", "AIC 143.134 d -0.04", "AIC 143.135 d -0.04", False),
        ("as_text()", "AIC 143.134 d -0.04", "AIC 143.134 d 0.04", False),
        ("as_text()", "d 0.5 nan", "d 0.5 0.1", False),
        ("warnings", ["R-hat is 1.4."], ["Too few draws.", "R-hat has reached 1.4."], True),
        ("warnings", ["R-hat is 1.4."], ["R-hat is 1.2."], False),
        ("warnings", ["Use ARMA.", "Difference less."], ["Use ARMA."], False),
        ("error", ["", "Too few rows."], ["", "The series is too short."], True),
        ("error", ["", "Too few rows."], ["Too few rows.", ""], False),
        ("formula", "y ~ x", "y ~ z", False),
    ],
)
def test_prose_may_be_reworded_but_must_keep_its_numbers(name, then, now, is_kept):
    found, pinned = cases.unworded(now, name), cases.unworded(then, name)
    assert cases.unworded(pinned, name) == pinned
    assert (not list(differences(found, pinned, 1e-9, True, (name,)))) == is_kept


def test_every_record_has_its_file():
    records = set(cases.HERE.glob("format-*/*.json"))
    others = {path.stem for path in records - {path.with_suffix(".json") for path in FILES}}
    assert others == {"interface", "versions"}


def test_pinned_files_are_never_rewritten(tmp_path):
    with pytest.raises(SystemExit, match="never rewritten"):
        cases.write(tmp_path)


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_an_older_backtest_is_of_single_steps(folder):
    path = cases.HERE / folder / "backtest-arrays.pkl"
    skip_if_unreadable_here(path)
    assert pickle.loads(path.read_bytes()).cumulative is False
