"""The README and the manual run as printed, and what they say of their output is true."""

import re
import runpy
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import sm_artfima

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path.stem: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


def path_of(name):
    return ROOT / ("README.md" if name == "README" else f"docs/{name}.md")


@pytest.fixture(scope="module")
def snippets():
    pytest.importorskip("matplotlib")
    return runpy.run_path(str(ROOT / "docs" / "snippets.py"))


@pytest.fixture(scope="module")
def run(snippets):
    """Run a page once. A reader who copies it should meet no warning from this package."""

    @cache
    def once(name):
        with warnings.catch_warnings():
            warnings.simplefilter("error", sm_artfima.FitWarning)
            warnings.simplefilter("error", sm_artfima.DataWarning)
            return snippets["run"](PAGES[name], str(path_of(name)), draw=False)

    return once


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if "```python" in text])
def test_every_block_runs(run, name):
    outputs, _ = run(name)
    assert len(outputs) == PAGES[name].count("```python")


def test_blocks_share_variables_and_keep_their_own_output(snippets):
    first = "import matplotlib.pyplot as plt\nx = 2\nplt.plot([x])"
    page = f"```python\n{first}\n```\n\n```sh\nexit\n```\n\n```python\nprint(x + 1)\n```\n"
    outputs, _ = snippets["run"](page, "page.md")
    assert [(output.text, len(output.images)) for output in outputs] == [("", 1), ("3\n", 0)]


def test_a_failing_block_names_its_line(snippets):
    with pytest.raises(ZeroDivisionError) as caught:
        snippets["run"]("# Title\n\n```python\nx = 0\n1 / x\n```\n", "page.md")
    assert caught.traceback[-1].lineno + 1 == 5


def test_the_tutorial_recovers_its_parameters(run):
    page = run("tutorial")[1]
    for name, truth in {"temperature": 2, "ar.L1": 0.3, "d": 0.6, "lambda": 0.05}.items():
        for results in (page["fit"], page["posterior"]):
            low, high = results.conf_int().loc[name]
            assert low < truth < high
    assert page["fit"].aic < page["short"].aic - 10


def test_the_inflation_example_supports_its_text(run):
    outputs, page = run("econometrics")
    fits, residuals = page["fits"], page["residuals"]
    assert max(sm_artfima.gph(residuals).pvalue, sm_artfima.local_whittle(residuals).pvalue) < 0.05
    assert fits["ARFIMA"].nobs == 202
    assert fits["ARFIMA"].test_normality()[0, 3] > 5
    assert fits["ARMA(1,1)"].bic < fits["ARFIMA"].bic < fits["ARTFIMA"].bic < fits["AR(1)"].bic
    assert page["pvalue"] < 0.05 < fits["ARFIMA"].t_test("tbilrate = 1").pvalue
    assert np.ptp([fit.params["tbilrate"] for fit in fits.values()]) < 0.05
    assert r"\begin{tabular}" in outputs[-1].text
    assert f"{fits['ARFIMA'].params['d']:.3f}" in outputs[-1].text


def test_the_nile_example_supports_its_text(run):
    page = run("trend")[1]
    fit, stepped = page["fit"], page["found"].results.model.fit(reml=True)
    assert page["found"].table[["time", "kind"]].to_numpy().tolist() == [[1899, "shift"]]
    assert page["model"].fit().pvalues["year"] < 0.02 < 0.05 < fit.pvalues["year"]
    assert fit.conf_int().loc["d", 1] > fit.conf_int(method="profile", names="d").loc["d", 1] == 0.5
    assert stepped.pvalues[["year", "d"]].min() > 0.1


def test_sarimax_has_the_same_likelihood(run):
    ours, theirs = map(float, run("migrating")[0][-1].text.split())
    assert ours == pytest.approx(theirs, abs=1e-5)


def test_the_reference_lists_every_public_name():
    assert sorted(re.findall(r"^   (\w+)$", PAGES["api"], re.MULTILINE)) == sorted(
        sm_artfima.__all__
    )


def test_the_readme_links_to_every_page_and_to_nothing_absent():
    targets = {ROOT / link for link in re.findall(r"\]\(([^):#]+)[)#]", PAGES["README"])}
    assert [target for target in targets if not target.exists()] == []
    assert targets >= {path_of(name) for name in PAGES.keys() - {"README", "index"}}


def test_the_automatic_examples_support_their_text(run):
    outputs, page = run("automatic")
    assert 40 <= int(re.search(r"has (\d+)% less error", outputs[0].text)[1]) <= 60
    effects, temperature = page["auto"].components, page["past"]["Temperature"]
    by_band = effects["Temperature"].groupby(np.digitize(temperature, [14, 20, 24, 32])).mean()
    assert by_band.argmin() not in (0, 4) and effects["holidays"].min() < 0
