"""What a user adds to a public class: a subclass, and attributes of their own.

An object is always saved and rebuilt as the package's own class, and then given these. What cannot
be loaded stays on the object as it was packed, and is written again when the object is saved.
"""

from collections.abc import Callable
from typing import Any

from sm_artfima._results.base import BaseResults
from sm_artfima._storage import packing
from sm_artfima._storage.labels import State
from sm_artfima._support.notices import Notice
from sm_artfima._support.stored import (
    UNLOADED,
    Stored,
    attributes_of,
    is_ours,
    must_be_whole,
    recast,
    set_attributes,
)

_CLASS = "__class__"  # the key of a subclass among what is unloaded; the others are attributes
_OPAQUE = "__state__"  # the key of what a subclass's __getstate__ returns, if that is no dict

_built: dict[type, set[str]] = {}  # the attributes that the package sets, by class


def members(item: Any) -> dict[str, Any]:
    """Return an object as ``"self"``, and by attribute those whose state is written within its."""
    inner = ("model", "priors") if isinstance(item, BaseResults) else ()
    found = {name: getattr(item, name, None) for name in inner}
    return {"self": item} | {name: each for name, each in found.items() if isinstance(each, Stored)}


def added_to(item: Any, rebuild: Callable[[], Any]) -> dict[str, State]:
    """Return, for each member that has any, the attributes which ``rebuild()`` does not give it."""
    added, rebuilt = {}, None
    for role, member in members(item).items():
        attributes = _state_of(member)
        known = _built.setdefault(next(filter(is_ours, type(member).__mro__)), set())
        if attributes.keys() - known:
            rebuilt = rebuilt or members(rebuild())
            known.update(vars(rebuilt[role]) if role in rebuilt else ())
        own = {name: value for name, value in attributes.items() if name not in known}
        if own or _overrides(member, "__setstate__"):
            added[role] = own
    return added


def _overrides(item: Any, method: str) -> bool:
    owners = (cls for cls in type(item).__mro__ if method in vars(cls))
    return next(owners, Stored) not in (Stored, object)


def _state_of(item: Any) -> State:
    if not _overrides(item, "__getstate__"):
        return attributes_of(item)
    state = item.__getstate__()
    return attributes_of(item, state) if isinstance(state, dict) else {_OPAQUE: state}


def give(item: Any, attributes: State) -> None:
    """Give a rebuilt object its own attributes, through any ``__setstate__`` of its subclass."""
    if _overrides(item, "__setstate__"):
        item.__setstate__(attributes.get(_OPAQUE, vars(item) | attributes))
    else:
        set_attributes(item, attributes)


def with_classes(item: Any, classes: dict[str, type]) -> Any:
    """Return a rebuilt object with these classes for its members."""
    for role, member in members(item).items():
        if role != "self" and role in classes:
            vars(item)[role] = recast(member, classes[role])
    return recast(item, classes.get("self", type(item)))


def dump_classes(item: Any) -> dict[str, State]:
    """Write the class of each member that is of a subclass, or was so when it was saved."""
    saved = {}
    for role, member in members(item).items():
        if not is_ours(type(member)):
            saved[role] = packing.pack_class(type(member))
        elif _CLASS in vars(member).get(UNLOADED, ()):
            saved[role] = vars(member)[UNLOADED][_CLASS]
    return saved


def restore_classes(item: Any, saved: dict[str, State]) -> Any:
    """Return a rebuilt object with the classes that `dump_classes` wrote, where they load."""
    classes = {}
    for role, packed in saved.items():
        member = members(item)[role]
        base = type(member).__name__
        try:
            cls = packing.unpack_class(packed)
            if not issubclass(cls, type(member)):
                raise TypeError(f"the class of that name is no subclass of {base}")
            classes[role] = cls
        except Exception as error:  # Importing a module can raise anything.
            problem = f"The subclass {packed['module']}.{packed['name']} could not be loaded"
            outcome = f"This is a plain {base}, with all its numbers but not the subclass's methods"
            _keep(member, _CLASS, packed, f"{problem} ({error}).", outcome)
    return with_classes(item, classes)


def dump_attributes(added: dict[str, State]) -> dict[str, State]:
    """Write what `added_to` found, with any attributes that an earlier load could not open."""
    saved: dict[str, State] = {}
    for role, attributes in added.items():
        saved[role] = {k: v for k, v in attributes.get(UNLOADED, {}).items() if k != _CLASS}
        for name, value in attributes.items():
            if name == UNLOADED:
                continue
            try:
                saved[role][name] = packing.pack(value)
            except Exception as error:  # An object can fail to pickle in any way it likes.
                problem = f"The attribute {name!r} cannot be pickled ({error})"
                if must_be_whole.get():
                    raise TypeError(problem) from error
                text = f"{problem}, so it is left out. Delete it first, or drop it in __getstate__."
                Notice("unsaved", text).warn()
    return saved


def _restore_attributes(item: Any, saved: dict[str, State]) -> None:
    """Give a rebuilt object the attributes that `dump_attributes` wrote, where they load."""
    for role, each in saved.items():
        member, attributes = members(item)[role], {}
        for name, packed in each.items():
            try:
                attributes[name] = packing.unpack(packed)
            except Exception as error:  # Importing a module can raise anything.
                problem = f"The attribute {name!r} could not be loaded ({error})."
                _keep(member, name, packed, problem, "The object opens without it")
        give(member, attributes)


def _keep(item: Any, name: str, packed: State, problem: str, outcome: str) -> None:
    """Keep what could not be loaded for the next save, and say so."""
    if not must_be_whole.get():
        remedy = "Nothing is lost: saving keeps it, and it returns where its code can be loaded."
        Notice("unloaded", f"{problem} {outcome}. {remedy}").warn()
    elif not packed.get("was_missing"):  # Otherwise the worker has all that the caller has.
        raise ImportError(f"{problem} Make its code available on the workers, or use n_jobs=1.")
    vars(item).setdefault(UNLOADED, {})[name] = packed | {"was_missing": True}
