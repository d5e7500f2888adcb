"""How often `find_outliers` and Qu's test mistake long memory for a shift, and find a real one.

python examples/shifts_or_memory.py [--replications 500] [--rows 100 300]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sm_artfima import ARFIMA, ARTFIMAProcess, find_outliers, spurious_memory_test

MEMORIES = (0.0, 0.15, 0.3, 0.45)
SHIFTS = ((0.0, 1.5), (0.3, 3.0))  # d, and the shift in standard deviations of the innovations
SHIFTED_ROWS = 300
NEAR = 10  # rows from the true time, within which a shift counts as found


def without_shift(d: float, rows: int, seed: int) -> dict[str, float]:
    """Search one ARFIMA series that has no outlier or shift, with and without a fitted trend."""
    warnings.simplefilter("ignore")
    y = ARTFIMAProcess(d=d).generate_sample(rows, rng=[seed, rows, round(100 * d)])
    return {
        "d": d,
        "rows": rows,
        "finds something": len(find_outliers(ARFIMA(y), n_jobs=1).table) > 0,
        "with a trend": len(find_outliers(ARFIMA(y, trend="ct"), n_jobs=1).table) > 0,
        "Qu's test rejects": spurious_memory_test(y).pvalue < 0.05,
    }


def with_shift(d: float, size: float, seed: int) -> dict[str, float]:
    """Search one ARFIMA series whose level shifts somewhere in its middle three fifths."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([seed, round(100 * d)])
    errors = ARTFIMAProcess(d=d).generate_sample(SHIFTED_ROWS, rng=rng)
    time = rng.integers(SHIFTED_ROWS // 5, 4 * SHIFTED_ROWS // 5)
    y = pd.Series(errors + size * (np.arange(SHIFTED_ROWS) >= time))
    found = find_outliers(ARFIMA(y), n_jobs=1)
    shifts = found.table.query("kind == 'shift'")["time"]
    return {
        "d": d,
        "shift": size,
        "found": (abs(shifts - time) <= NEAR).any(),
        "Qu's test rejects": spurious_memory_test(y).pvalue < 0.05,
        "d ignoring it": ARFIMA(y).fit(cov_type="none", n_jobs=1).params["d"],
        "d with the finds": found.results.params["d"],
        "d had there been none": ARFIMA(pd.Series(errors)).fit(n_jobs=1).params["d"],
    }


def main() -> None:
    """Print the two tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--rows", type=int, nargs="+", default=[100, 300])
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    seeds, run = range(arguments.replications), Parallel(arguments.jobs)

    cases = [(d, rows, seed) for d in MEMORIES for rows in arguments.rows for seed in seeds]
    table = pd.DataFrame(run(delayed(without_shift)(*case) for case in cases))
    print("With no shift, at the 5% level:")
    print(table.groupby(["d", "rows"]).mean().unstack().round(3).to_string())

    table = pd.DataFrame(run(delayed(with_shift)(*case, seed) for case in SHIFTS for seed in seeds))
    print(f"\nWith one shift in {SHIFTED_ROWS} rows:")
    print(table.groupby(["d", "shift"]).mean().round(3).to_string())


if __name__ == "__main__":
    main()
