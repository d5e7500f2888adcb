"""Prior distributions, as a user states them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import stats

from sm_artfima._process.innovations.registry import prior_descriptions
from sm_artfima._support.stored import Stored

FLAT = "flat"


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(Stored):
    """The priors of ``fit_mcmc``. The defaults are Goodwin, Quiroz and Kohn's, where they have one.

    Replace one with a frozen continuous distribution from :mod:`scipy.stats`, such as
    ``norm(0.4, 0.1)``. A prior that you give always applies as written, in the data's units.

    Parameters
    ----------
    ar, ma : distribution, optional
        Of each partial autocorrelation, seasonal ones included, cut off at -1 and 1. The default
        is uniform. The free coefficients of a polynomial that has others fixed are uniform over
        the stationary or invertible region.
    d : distribution, optional
        Of d. The default is N(0, 1); for ARFIMA, it is ``artanh(2 d)`` that is N(0, 1).
    log_lambda, log_sigma2 : distribution, optional
        Of the logarithms of lambda and sigma2. The default is normal with variance 100.
    beta : normal distribution, "flat" or dict, optional
        Of every regression coefficient but the constant, or a dict of them by name, which may
        name the constant too. The default is normal with variance 100, and flat for the constant.
    autoscale : bool, default True
        Apply the default priors of beta, sigma2 and the variance's coefficients to standardised
        data, so that units change no conclusion. If False they apply to the data as given.
    log_noise_ratio : distribution, optional
        Of ``log(var.measurement_error / sigma2)``. The default is normal with variance 16.
    variance : distribution, optional
        Of each coefficient of ``variance=``. The default is normal with variance 100.
    arch, garch : distribution, optional
        Of each ARCH or GARCH weight, cut off where a weight is negative or they add up to one. The
        default is uniform.
    nu : distribution, optional
        Of Student's degrees of freedom, cut off at 2. The default is ``gamma(2, loc=2, scale=10)``.
    skew : distribution, optional
        Of the skewed t's skew, cut off at -1 and 1. The default is uniform.
    leverage : distribution, optional
        Of each leverage weight, cut off as the other GARCH weights are. The default is uniform.

    Notes
    -----
    In `VARTFIMA`, ``ar`` and ``ma`` are the priors of each coefficient, cut off where the process
    is not stationary or invertible; the default is N(0, 1) on standardised series. ``log_lambda``
    is N(-4, 4) by default, and ``log_sigma2`` is the prior of each innovation's log variance. Their
    correlation matrix is uniform.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> priors = Priors(log_lambda=norm(-4, 2), beta={"temperature": norm(0, 0.1)})
    """

    ar: Any = None
    ma: Any = None
    d: Any = None
    log_lambda: Any = None
    log_sigma2: Any = None
    beta: Any = None
    autoscale: bool = True
    log_noise_ratio: Any = None
    variance: Any = None
    arch: Any = None
    garch: Any = None
    nu: Any = None
    skew: Any = None
    leverage: Any = None

    def __post_init__(self) -> None:
        for name in SCALARS:
            if getattr(self, name) is not None:
                _check(getattr(self, name), name)
        if isinstance(self.beta, Mapping):
            object.__setattr__(self, "beta", dict(self.beta))
        for name, prior in _named_beta(self).items():
            if prior != FLAT and _check(prior, name).dist.name != "norm":
                raise ValueError(
                    f"The prior of {name} must be scipy.stats.norm(mean, sd) or 'flat', because "
                    "the regression coefficients are integrated out."
                )

    def __repr__(self) -> str:
        given = {f.name: getattr(self, f.name) for f in fields(self)}
        shown = [
            f"{f.name}={prior_text(given[f.name])}"
            for f in fields(self)
            if given[f.name] != f.default
        ]
        return f"Priors({', '.join(shown)})"

    def describe(self) -> list[str]:
        """Return a line of text for each prior, such as "log lambda ~ N(0, 100)".

        The priors of observation noise, ``variance=``, GARCH weights and the innovations'
        distribution are listed only if you gave them.

        Returns
        -------
        list of str
        """
        unset = {name for name in OF_OPTIONS if getattr(self, name) is None}
        return [line for subject, line in described(self) if subject not in unset]


# The arguments that are one distribution each, and those of them that only some options use.
SCALARS = tuple(each.name for each in fields(Priors) if each.name not in ("beta", "autoscale"))
OF_OPTIONS = SCALARS[SCALARS.index("log_noise_ratio") :]


def checked_priors(priors: Priors | None) -> Priors:
    """Return the argument ``priors``, or the defaults for None; refuse anything else."""
    if not isinstance(priors, Priors | None):
        raise TypeError(f"priors must be a Priors object, such as Priors(), not {priors!r}.")
    return priors or Priors()


def described(priors: Priors) -> list[tuple[str, str]]:
    """Return each prior in words, paired with the argument or coefficient that it is for."""
    scaled = "N(0, 100) on standardised data" if priors.autoscale else "N(0, 100)"
    defaults = {
        "ar": ("AR partial autocorrelations", "uniform"),
        "ma": ("MA partial autocorrelations", "uniform"),
        "d": ("d", "N(0, 1) (ARFIMA: artanh 2d)"),
        "log_lambda": ("log lambda", "N(0, 100)"),
        "log_sigma2": ("log sigma2", scaled),
        "log_noise_ratio": ("log(var.measurement_error / sigma2)", "N(0, 16)"),
        "variance": ("coefficients of the log variance", scaled),
        **prior_descriptions(),
    }
    given = {name: getattr(priors, name) for name in defaults}
    lines = [
        (name, f"{label} ~ {default if given[name] is None else prior_text(given[name])}")
        for name, (label, default) in defaults.items()
    ]
    lines += [
        (name, f"{name} ~ {prior_text(prior)}") for name, prior in _named_beta(priors).items()
    ]
    if priors.beta is None:
        lines.append(("beta", f"beta ~ {scaled}"))
    if isinstance(priors.beta, dict):
        return [*lines, ("any", f"any other beta ~ {scaled}, or flat if it is the constant")]
    return [*lines, ("constant", "constant ~ flat")]


def _named_beta(priors: Priors) -> dict[str, Any]:
    """Return a dict of the user's priors for regression coefficients, by coefficient name.

    A single prior that was given for all the coefficients has the key "beta".
    """
    if isinstance(priors.beta, dict):
        return priors.beta
    return {} if priors.beta is None else {"beta": priors.beta}


def _check(prior: Any, name: str) -> Any:
    """Return ``prior`` if it is one frozen continuous distribution, or raise an error."""
    family = getattr(prior, "dist", None)
    if not (isinstance(family, stats.rv_continuous) and hasattr(stats, str(family.name))):
        raise TypeError(
            f"The prior of {name} must be a frozen continuous distribution from scipy.stats, such "
            f"as scipy.stats.norm(0, 1), not {prior!r}."
        )
    median = prior.median()
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(f"The prior of {name} has invalid arguments; each must be one number.")
    return prior


def prior_text(value: Any) -> str:
    """Return a prior, or a dict of priors, as a user would write it: ``norm(0, 1)``."""
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{name!r}: {prior_text(prior)}" for name, prior in value.items()) + "}"
        )
    if not hasattr(value, "dist"):
        return str(value)
    arguments = [f"{x:g}" for x in value.args] + [f"{k}={x:g}" for k, x in value.kwds.items()]
    return f"{value.dist.name}({', '.join(arguments)})"
