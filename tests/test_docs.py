"""The README and the manual run as printed, and what they say of their output is true."""

import ast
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
    assert sm_artfima.local_whittle(residuals, exact=True).pvalue < 0.05
    assert fits["ARFIMA"].nobs == 202
    assert fits["ARFIMA"].test_normality()[0, 3] > 5
    assert fits["ARMA(1,1)"].bic < fits["ARFIMA"].bic < fits["ARTFIMA"].bic < fits["AR(1)"].bic
    assert fits["ARFIMA"].t_test("d = 0").pvalue < 0.05
    assert fits["ARFIMA"].t_test("tbilrate = 1").pvalue > 0.05
    assert np.ptp([fit.params["tbilrate"] for fit in fits.values()]) < 0.05
    assert r"\begin{tabular}" in page["table"].as_latex()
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


def test_the_readme_regression_supports_its_text(run):
    median = run("README")[1]["posterior"].median_params
    assert median["d"] == pytest.approx(0.76, abs=0.02)
    assert median["lambda"] == pytest.approx(0.02, abs=0.005)


def test_the_monthly_example_supports_its_text(run):
    outputs, page = run("monthly")
    assert "has 40% less error" in outputs[0].text
    table = page["found"].table
    assert list(table.index[:2]) == ["ARFIMA(0,1,0)(0,1,1,12)", "ARMA(0,1,1)(0,1,1,12)"]
    assert table["delta"].iloc[1] < 2
    errors = page["forecasts"].sub(page["actual"], axis=0).abs().mean()
    assert errors.round().tolist() == [12, 12]


def test_the_load_example_supports_its_text(run):
    page = run("load")[1]
    effect = page["fit"].components["cr(ewm(Temperature, 3), df=5)"]
    felt = page["past"]["Temperature"].ewm(halflife=3).mean()
    assert felt[effect.idxmin()] == pytest.approx(17, abs=1)
    assert page["fit"].params[['on_days("Sat Sun")', 'public_holiday("AU-VIC")']].max() < 0
    assert 0.5 < page["ours"].score("mape").mean() / page["naive"].score("mape").mean() < 0.6
    assert page["ours"].coverage(0.1).mean() > 0.95


def test_the_backtests_support_their_text(run):
    page = run("backtests")[1]
    memory = page["memory"]
    assert memory.diebold_mariano(page["short"], score="crps")["pvalue"].min() > 0.1
    assert (memory.score_forecasts(page["rows"]).score("rmse") > memory.score("rmse")).mean() > 0.5
    params = page["many"].params
    assert params.loc["inflation", "d"] > 0.3 and params.loc["rate", "ar.L1"] > 0.95


def test_the_risk_example_supports_its_text(run):
    page = run("risk")[1]
    assert page["tested"].coverage_test(0.05).loc[10].filter(like="pvalue").min() > 0.05
    assert page["daily"].coverage_test(0.05).loc[1, "kupiec_pvalue"] < 0.05


def test_no_block_prints_two_tables_on_one_line():
    for name, text in PAGES.items():
        for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            for call in ast.walk(ast.parse(block)):
                if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "print":
                    assert len(call.args) == 1 or call.keywords, name
