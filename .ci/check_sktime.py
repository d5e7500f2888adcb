"""Run sktime's own checks of the forecaster."""

import sys
import warnings

from sktime.utils.estimator_checks import check_estimator

from sm_artfima.sktime import ARTFIMAForecaster

warnings.simplefilter("ignore")  # The checks fit a few rows of noise.
outcomes = check_estimator(ARTFIMAForecaster, verbose=False)
failed = {name: outcome for name, outcome in outcomes.items() if outcome != "PASSED"}
for name, outcome in failed.items():
    print(f"{name}: {outcome!r}")
print(f"{len(outcomes) - len(failed)} of sktime's {len(outcomes)} checks passed.")
sys.exit(bool(failed) or not outcomes)
