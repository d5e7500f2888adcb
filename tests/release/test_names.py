"""A public class or function leads to its source, and pickles by a path that does not move."""

import inspect
import io
import pickle
import pydoc
import re
import subprocess
import sys

import pytest

import sm_artfima as sa


class Paths(pickle.Unpickler):
    def find_class(self, module, name):
        self.path = f"{module}.{name}"
        return super().find_class(module, name)


@pytest.mark.parametrize("name", sa.__all__)
def test_its_source_is_found(name):
    item = getattr(sa, name)
    assert re.search(rf"^(class|def) {name}\b", inspect.getsource(item), re.MULTILINE)


@pytest.mark.parametrize("name", sa.__all__)
def test_its_pickle_names_its_lasting_path(name):
    item = getattr(sa, name)
    reader = Paths(io.BytesIO(pickle.dumps(item)))
    assert reader.load() is item
    module = f"sm_artfima.{name.lower()}" if inspect.isclass(item) else "sm_artfima"
    assert reader.path == f"{module}.{name}"
    assert pydoc.locate(reader.path) is item


def test_the_source_of_a_summary_is_found():
    summary = sa.MemoryEstimate("GPH", 0.3, 0.1, 10, 100).summary()
    for cls in (type(summary), type(summary.tables[0])):
        assert inspect.getsource(cls).startswith(f"class {cls.__name__}")


@pytest.mark.slow
def test_a_pickled_class_opens_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).__name__)"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(sa.ARMA), capture_output=True, check=True
    )
    assert done.stdout.split() == [b"ARMA"]
