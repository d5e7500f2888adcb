"""What the figure of the components draws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_artfima import ARMA


def panels(figure):
    return {ax.get_title("left") or ax.get_title(): ax for ax in figure.axes}


def test_the_panels_add_up_to_the_response(results, frame):
    figure = results.plot_components()
    figure.canvas.draw()
    found = panels(figure)
    through_time = [found[name] for name in ("Level and trend", r"Effect of \$x_\$", "Errors")]
    total = sum(ax.lines[-1].get_ydata() for ax in through_time)
    assert_allclose(total, frame["$y_$"][:800])
    assert_allclose(np.polyfit(*found[r"By \$x_\$"].lines[0].get_data(), 1)[0], 2, atol=0.1)


@pytest.mark.parametrize(
    ("index", "period", "title", "peak"),
    [
        (pd.date_range("2021-03-01 05:00", periods=2000, freq="h"), 24, "Time of day", 11),
        (pd.date_range("2021-03-03", periods=200), 7, "Day of the week", 4),
        (pd.period_range("2001-03", periods=200, freq="M"), 12, "Month", 5),
        (pd.date_range("2001-01-01", periods=300, freq="7D"), 52.18, "Time of year", 3),
        (pd.period_range("1001", periods=200, freq="Y"), 12, "Row of the season", 3),
        (pd.RangeIndex(200), 20, "Row of the season", 5),
    ],
)
def test_a_seasons_cycle_peaks_at_the_right_time(index, period, title, peak):
    data = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(len(index))}, index)
    fit = ARMA.from_formula(f"y ~ fourier({period}, 1)", data).smooth([0, 1, 0, 1])
    found = panels(fit.plot_components())
    places, means = found[title].lines[0].get_data()
    assert places[means.argmax()] == pytest.approx(peak, abs=0.25)
    if period == 24:
        assert len(found["Daily season, in its last 10 cycles"].lines[0].get_ydata()) == 240


def test_the_least_of_many_inputs_share_a_panel_and_categories_are_named():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((100, 11)), columns=list("yabcdefghij"))
    data["kind"] = rng.choice(["wet", "dry"], 100)
    model = ARMA.from_formula(f"y ~ kind + {' + '.join('abcdefghij')}", data)
    found = panels(model.smooth([0, 50, *range(1, 11), 1]).plot_components())
    least = (data[list("abcd")] - data[list("abcd")].mean()) @ [1, 2, 3, 4]
    assert_allclose(found["4 other inputs"].lines[0].get_ydata(), least)
    assert [label.get_text() for label in found["By kind"].get_xticklabels()] == ["dry", "wet"]
