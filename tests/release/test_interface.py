"""Every call that worked in a release still works."""

import importlib
import json

import pytest
from release import cases

import sm_artfima as sa

PINNED = [
    pytest.param(name, entry, id=f"{path.parent.name}/{name}")
    for path in sorted(cases.HERE.glob("format-*/interface.json"))
    for name, entry in json.loads(path.read_text()).items()
]

# In format 1's release this took any arguments and always raised, so no call of it worked.
REFUSED = ("extend", ["self", "args", "kwargs"])

pytestmark = pytest.mark.filterwarnings(
    "ignore::sm_artfima.FitWarning", "ignore::sm_artfima.DataWarning"
)


@pytest.fixture(scope="module")
def instances():
    return cases.instances()


def breaks(old, new):
    """List the parameters on which a call that suited `old` would fail, or change its meaning."""

    def positional(parameters):
        return [p[0] for p in parameters if p[1].startswith("POSITIONAL")]

    now, broken = {p[0]: p for p in new}, []
    before, after, kinds = positional(old), positional(new), {p[1] for p in new}
    for name, kind, *default in old:
        if kind.startswith("VAR"):
            kept = kind in kinds
        else:
            kept = name in now and now[name][1] in (kind, "POSITIONAL_OR_KEYWORD")
            kept = kept and (not default or now[name][2:] == default)
            kept = kept and (name not in before or after.index(name) == before.index(name))
        broken += [] if kept else [name]
    for name, kind, *default in new:
        if name not in [p[0] for p in old] and not kind.startswith("VAR"):
            takes_an_old_argument = name in after and "VAR_POSITIONAL" in [p[1] for p in old]
            broken += [name] if not default or takes_an_old_argument else []
    return broken


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


@pytest.mark.parametrize(("name", "entry"), PINNED)
def test_a_public_name_keeps_its_interface(name, entry, instances):
    assert name in sa.__all__
    item = getattr(sa, name)
    if "signature" in entry:
        assert breaks(entry["signature"], cases.parameters(item)) == []
    for base in entry.get("bases", ()):
        assert issubclass(item, resolve(base))
    for attribute in entry.get("values", ()):
        assert not callable(getattr(instances[name], attribute)), attribute
    for method, signature in entry.get("methods", {}).items():
        broken = breaks(signature, cases.parameters(getattr(item, method)))
        assert broken == [] or (method, [p[0] for p in signature]) == REFUSED, method


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, *, c=2, **rest: 0, []),
        (lambda a, b=1, d=0, *, e=0, c=2, **more: 0, []),
        (lambda a=0, b=1, c=2, **rest: 0, []),
        (lambda a, d=0, b=1, *, c=2, **rest: 0, ["b"]),
        (lambda a, *, b=1, c=2, **rest: 0, ["b"]),
        (lambda a, /, b=1, *, c=2, **rest: 0, ["a"]),
        (lambda a, b, *, c=3, **rest: 0, ["b", "c"]),
        (lambda z, b=1, *, c=2, **rest: 0, ["a", "z"]),
        (lambda a, b=1, *, c=2, d: 0, ["rest", "d"]),
    ],
)
def test_only_changes_that_break_a_call_count(new, broken):
    old = cases.parameters(lambda a, b=1, *, c=2, **rest: 0)
    assert breaks(old, cases.parameters(new)) == broken
