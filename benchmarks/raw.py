"""The sections of the benchmark on series that were not cleaned beforehand.

With 300 regressors, two fifths of a fit's time go to building and checking the columns, and a
quarter to orthonormalising and weighting them. On years of half-hours `AutoARTFIMA` makes eight
fits of 150 to 300 columns, after spending a quarter of its time on choosing them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from baselines import FORMULA, SHARED, Row, Units, best_time, cheaper, simulated

from sm_artfima import ARFIMA, ARMA, ARTFIMA, ARTFIMAProcess

RAW = "np.log(demand) ~ hot + cold + holiday"
WIDE = (
    f"{RAW} + fourier(48, 12) + fourier(336, 20) + (hot + cold + holiday):fourier(48, 8)"
    " + fourier(17532, 4) * fourier(48, 2)"
)
DAY, WEEK = (1, 0, 1, 48), (1, 0, 1, 336)


def two_years() -> pd.DataFrame | None:
    """Return Victoria's first two years, if that file is there."""
    if not (SHARED / "vic_elec.csv").exists():
        return None
    raw = pd.read_csv(SHARED / "vic_elec.csv", nrows=35_088).drop(columns="time")
    return raw.assign(hot=(raw.temperature - 20).clip(0), cold=(16 - raw.temperature).clip(0))


def raw_demand(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time fits to those, seasons and all."""
    if (raw := two_years()) is None:
        return
    build = partial(ARTFIMA.from_formula, data=raw, order=(2, 0))
    for label, formula, seasons, limit, best in (
        ("daily season", RAW, DAY, 1200, 123655.709),
        ("daily and weekly seasons", RAW, [DAY, WEEK], 5000, 129192.146),
        ("daily season, many regressors", WIDE, DAY, 4000, -np.inf),
    ):
        fits: list = []
        seconds = best_time(
            lambda f=formula, s=seasons, fits=fits: fits.append(
                build(f, seasonal_order=s).fit(progress=False)
            ),
            2,
        )
        measure = f"Raw, {label} ({fits[0].model.exog.shape[1]} columns), `fit()`"
        measure, result, target, met = cheaper(measure, seconds, units.numpy(), limit)
        result += f"; log-likelihood {fits[0].llf:.3f}"
        yield measure, result, target, met and fits[0].llf > best - 5e-4
    seconds = best_time(
        lambda: build(RAW, seasonal_order=[DAY, WEEK]).fit_mcmc(rng=0, progress=False), 1
    )
    yield cheaper("Raw, daily and weekly seasons, `fit_mcmc()`", seconds, units.numpy(), 10_000)


def wrong_models(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time models that do not suit their data, whose maxima lie on ridges and boundaries."""
    y = 10 * np.sin(2 * np.pi * np.arange(1900) / 24) + ARTFIMAProcess([0.6]).generate_sample(
        1900, 0
    )
    model = ARMA(y, order=(3, 0, 2), seasonal_order=(1, 0, 0, 168))
    seconds = best_time(lambda: model.fit(progress=False), 2)
    measure = "ARMA(3,0,2)(1,0,0)₁₆₈ on 1,900 rows with an unmodelled sine, `fit()`"
    yield measure, f"{seconds:.2g} s", "a few seconds", seconds < 5

    long = ARFIMA.from_formula(FORMULA, simulated(124_201), order=(2, 1))
    noise = ARTFIMA(np.random.default_rng(0).standard_normal(500), order=(2, 1))
    for label, built in (
        ("ARFIMA(2,1) on 124,200 tempered rows", long),
        ("ARTFIMA(2,1) on 500 rows of white noise", noise),
    ):
        seconds = best_time(partial(built.fit_mcmc, rng=0, progress=False), 1)
        yield f"{label}, `fit_mcmc()`", f"{seconds:.2g} s", "a few seconds", seconds < 10
