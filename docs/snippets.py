"""Run a page's Python blocks. As a Sphinx extension, put each block's output under it."""

from __future__ import annotations

import io
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib.pyplot as plt

if TYPE_CHECKING:
    from sphinx.application import Sphinx

BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Output(NamedTuple):
    """What one block printed, and its figures as PNG."""

    text: str
    images: list[bytes]


def run(page: str, filename: str, draw: bool = True) -> tuple[list[Output], dict[str, Any]]:
    """Run the blocks in order. Return their outputs and the variables that they leave.

    Without ``draw`` the figures are made but not rendered, which saves most of their time.
    """
    plt.switch_backend("Agg")
    outputs, variables = [], {"__name__": "__main__"}
    with _scratch_directory():
        for block in BLOCK.finditer(page):
            padding = "\n" * page.count(
                "\n", 0, block.start(1)
            )  # so tracebacks name the right line
            try:
                with redirect_stdout(io.StringIO()) as printed:
                    exec(compile(padding + block[1], filename, "exec"), variables)
                images = [_png(number) for number in plt.get_fignums() if draw]
            finally:
                plt.close("all")
            outputs.append(Output(printed.getvalue(), images))
    return outputs, variables


@contextmanager
def _scratch_directory() -> Iterator[None]:
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)


def _png(number: int) -> bytes:
    stream = io.BytesIO()
    plt.figure(number).savefig(stream, format="png", dpi=110, bbox_inches="tight")
    return stream.getvalue()


def _insert_outputs(app: Sphinx, name: str, source: list[str]) -> None:
    outputs = enumerate(run(source[0], str(app.env.doc2path(name)))[0])

    def with_output(block: re.Match[str]) -> str:
        i, output = next(outputs)
        parts = [block[0]]
        if output.text:
            parts.append(f"```text\n{output.text.rstrip()}\n```")
        for j, image in enumerate(output.images):
            path = f"generated/{name}-{i}-{j}.png"
            Path(app.srcdir, path).parent.mkdir(parents=True, exist_ok=True)
            Path(app.srcdir, path).write_bytes(image)
            parts.append(f"![The figure that the code above draws](/{path})")
        return "\n\n".join(parts)

    source[0] = BLOCK.sub(with_output, source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("source-read", _insert_outputs)
    return {"parallel_read_safe": True}
