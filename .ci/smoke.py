"""Check that an installed copy, with no optional dependency, fits, samples and forecasts."""

import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd

import sm_artfima
from sm_artfima import ARTFIMA, ARTFIMAProcess

package = Path(sm_artfima.__file__).resolve().parent
assert package.parent == Path(sysconfig.get_path("platlib")).resolve(), f"imported {package}"
assert (package / "py.typed").exists(), "py.typed is not installed"

data = pd.DataFrame({"x": np.random.default_rng(0).standard_normal(2000)})
data["y"] = 2 * data["x"] + ARTFIMAProcess(d=0.7, lam=0.05).generate_sample(len(data), rng=1)
model = ARTFIMA.from_formula("y ~ x", data)
for results in (model.fit(), model.fit_mcmc(rng=0)):
    assert abs(results.params["x"] - 2) < 0.1, results.summary()
    assert abs(results.params["d"] - 0.7) < 0.1, results.summary()
    assert np.isfinite(results.forecast(3, exog=pd.DataFrame({"x": [0.0, 1.0, 2.0]}))).all()
print(f"sm_artfima {sm_artfima.__version__} runs from {package}")
