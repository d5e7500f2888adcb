"""Bars are for terminals and notebooks. A log gets a few plain lines, and only on request."""

import io
import sys
import time
from functools import partial

import numpy as np
import pytest

from sm_artfima import ARMA
from sm_artfima._support import workers
from sm_artfima._workflows.parallel import tasks


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


def fit(progress):
    ARMA(np.random.default_rng(0).standard_normal(50), order=(1, 0)).fit(progress=progress)


def run(progress):
    tasks.run_tasks([partial(time.sleep, 0.001)] * 40, 1, progress, "task")


@pytest.fixture
def written(monkeypatch):
    """Return what a call writes to a kind of stream, were it long enough to show a bar unasked."""
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr(workers, "QUIET_SECONDS", 0)
    monkeypatch.setattr(tasks, "QUIET_SECONDS", 0)

    def write(kind, call, progress):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream := kind())
            call(progress)
        return stream.getvalue()

    return write


@pytest.mark.parametrize("call", [fit, run])
@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_terminal_or_a_notebook_has_a_bar(written, kind, call):
    assert "\r" in written(kind, call, None) and "\r" in written(kind, call, True)
    assert written(kind, call, False) == ""


def test_a_log_has_plain_lines_if_they_are_asked_for(written):
    assert written(io.StringIO, fit, None) == written(io.StringIO, run, None) == ""
    assert written(io.StringIO, run, True) == "task 10/40\ntask 20/40\ntask 30/40\ntask 40/40\n"
    text = written(io.StringIO, fit, True)
    assert text.startswith("Searching\n") and "\r" not in text and text.count("\n") < 6


@pytest.mark.parametrize("call", [fit, run])
@pytest.mark.parametrize("kind", [Terminal, io.StringIO])
def test_tqdm_disable_hides_all_progress(written, monkeypatch, kind, call):
    monkeypatch.setenv("TQDM_DISABLE", "1")
    assert written(kind, call, None) == written(kind, call, True) == ""
    monkeypatch.setenv("TQDM_DISABLE", "0")
    assert written(kind, call, True)


def test_a_program_with_no_stderr_runs(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert tasks.run_tasks([int], 1, True, "task")[0].value == 0
