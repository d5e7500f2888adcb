"""Compiled loops on plain arrays; they run without the GIL."""

from importlib.util import find_spec

if find_spec(f"{__name__}.base") is None:
    raise ImportError(
        f"The kernels in {__path__[0]} are not compiled, so this is a source checkout. Run "
        "`pip install -e .` in it, or start Python elsewhere to use an installed copy."
    )
