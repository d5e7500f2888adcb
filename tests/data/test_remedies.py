"""Each remedy that a formula's error names is followed, and must give a forecast."""

import re

import numpy as np
import pytest

from sm_artfima import ARMA, DataWarning

WIDE = "lower_bound=0, upper_bound=9"

# The formula and options that fail, words of the remedy, and the formula and options it leads to.
CASES = [
    ("y ~ bs(x, df=4)", {}, "use cr()", "y ~ cr(x, df=4)", {}),
    ("y ~ bs(x, df=4) * g + bs(z, df=4)", {}, "use cr()", "y ~ cr(x, df=4) * g + cr(z, df=4)", {}),
    ("y ~ bs(x, df=4)", {}, "wider lower_bound", f"y ~ bs(x, df=4, {WIDE})", {}),
    ("y ~ z", {"variance": "bs(x, df=3)"}, "use cr()", "y ~ z", {"variance": "cr(x, df=3)"}),
    ("y ~ cr(x, knots=[2.1])", {}, "beyond its knots", f"y ~ cr(x, knots=[2.1], {WIDE})", {}),
    ("y ~ ns(x, df=4)", {}, "write cr(", "y ~ cr(x, df=4)", {}),
    ("y ~ s(x)", {}, "write cr(x, df=4)", "y ~ cr(x, df=4)", {}),
    ("y ~ cr(x)", {}, "df", "y ~ cr(x, df=4)", {}),
    ("y + z ~ x + z", {}, "inside I()", "I(y + z) ~ x + z", {}),
    ("y ~ unit price", {}, "Q('unit price')", "y ~ Q('unit price')", {}),
    ("y ~ code", {}, "write C(code)", "y ~ C(code)", {}),
    ("y ~ batch", {}, "write C(batch)", "y ~ C(batch)", {}),
    ("y ~ cod", {}, "Did you mean 'code'", "y ~ C(code)", {}),
    ("y ~ x.shift(1)", {}, "lag(x, k) trims", "y ~ lag(x, 1)", {}),
    ("y ~ x.shift(1)", {}, "missing='drop'", "y ~ x.shift(1)", {"missing": "drop"}),
    ("y ~ y.shift(3)", {"missing": "drop"}, "Write lag(y, k)", "y ~ lag(y, 3)", {}),
    ("y ~ lag(y)", {}, "AR terms in order=", "y ~ 1", {"order": (1, 0)}),
    ("y ~ x.rank()", {}, "standardize()", "y ~ standardize(x)", {}),
    ("y ~ ewm(x)", {}, "ewm(x, 6)", "y ~ ewm(x, 6)", {}),
    ("y ~ fourier(7, 4)", {}, "which is 3", "y ~ fourier(7, 3)", {}),
    ("y ~ fourier('weekly', 2)", {}, "'week'", "y ~ fourier('week', 2)", {}),
    ("y ~ x", {"trend": "n"}, "add '- 1'", "y ~ x - 1", {}),
    ("y ~ x", {"variance": "~ ~"}, "fourier(24, 2)", "y ~ x", {"variance": "on + fourier(24, 2)"}),
]


def forecast(formula, options, frame):
    fit = ARMA.from_formula(formula, frame[:-3], **options).fit()
    return fit.forecast(3, frame[-3:].drop(columns="y"))


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
@pytest.mark.parametrize(("formula", "options", "remedy", "mended", "new_options"), CASES)
def test_a_remedy_works(frame, formula, options, remedy, mended, new_options):
    frame["unit price"], frame["code"] = frame.z, frame.k.astype(str)
    frame["batch"] = frame.index[frame.k]
    frame.loc[frame.index[-2], "x"] = 2.5
    with pytest.raises(ValueError, match=re.escape(remedy)):
        forecast(formula, options, frame)
    assert np.isfinite(forecast(mended, new_options, frame)).sum() == 3


def test_a_tensor_product_of_bare_columns_is_pointed_out(frame):
    with pytest.warns(DataWarning, match="only the product") as caught:
        ARMA.from_formula("y ~ te(x, z)", frame)
    advised = str(caught[0].message).partition("as in ")[2].removesuffix(".")
    assert ARMA.from_formula(f"y ~ {advised}", frame).exog.shape[1] == 9
