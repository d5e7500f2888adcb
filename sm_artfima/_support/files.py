"""Writing results to a file, and reading them back."""

import os
import pickle
import shutil
import uuid
from pathlib import Path
from typing import IO, Any, TypeAlias

File: TypeAlias = str | os.PathLike[str] | IO[bytes]

_PROTOCOL = 4  # fixed, so that what is written does not depend on the Python that writes it


def save(results: object, fname: File) -> None:
    """Pickle ``results``, replacing a file at ``fname`` only once the new one is complete."""
    content = pickle.dumps(results, protocol=_PROTOCOL)
    if not isinstance(fname, str | os.PathLike):
        fname.write(content)
        return
    path = Path(fname)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(content)
        return
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {fname}: there is no directory {path.parent}.")
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, partial)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def load(fname: File) -> Any:
    """Read results written by their ``save`` method, or a pickle of any other public class.

    .. warning:: The file is a pickle, and loading a pickle can run any code. Load only files from
       a source that you trust.

    Parameters
    ----------
    fname : str, Path or binary file

    Returns
    -------
    ARTFIMAResults or PosteriorResults
        Or whatever else was pickled.

    Notes
    -----
    The file holds versioned plain data, which later releases can read. A file in a newer format
    than this release knows is refused.

    A pickle names each public class by a path that will not move, such as
    ``sm_artfima.priors.Priors``. That of the sktime forecaster also holds objects of sktime's and
    pandas' own.

    A formula's function is saved by name if it can be imported, and otherwise as bytecode. If it
    cannot be reloaded, the results still open, and only evaluating the formula on new rows fails,
    with an error that names the function.

    A subclass of a public class is saved in the same way, by ``save``, ``pickle``, ``copy``,
    cloudpickle and joblib, so every worker uses a ``fit`` that you override. A class of the same
    name in the running script is preferred to the bytecode. Loading does not call ``__init__``, but
    honours ``__getstate__`` and ``__setstate__``, and computes cached properties again. Attributes
    that you add to a plain object are kept unless their names start with an underscore. Results
    keep both through ``append``, ``extend`` and ``apply``, and each fit in `backtest` or
    `select_order` has its own copy of the model's attributes.

    If a subclass or an attribute cannot be loaded, the object opens without it, with a warning.
    Saving the object writes it again, so it returns where its code can be loaded. An attribute that
    cannot be pickled, such as a lock, is left out with a warning. In a workflow's worker, each of
    these fails the task.
    """
    if isinstance(fname, str | os.PathLike):
        with open(fname, "rb") as stream:
            return load(stream)
    try:
        return pickle.load(fname)
    except (pickle.UnpicklingError, EOFError) as error:
        name = getattr(fname, "name", "The file")
        raise ValueError(f"{name} is cut short, or was not written by save(): {error}") from error
