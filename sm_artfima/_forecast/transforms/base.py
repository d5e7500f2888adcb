"""What a transform provides, and its use with a shift and a scale."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import special

from sm_artfima._support.typing import Array

_HERMITE_NODES = 48
_AT_ONCE = 4096  # values: a few variables are evaluated at many nodes together, and many at one


@cache
def _hermite_rule() -> tuple[Array, Array]:
    """Return the nodes and the weights that average a function of a standard normal variable."""
    nodes, weights = special.roots_hermitenorm(_HERMITE_NODES)
    return nodes, weights / weights.sum()


@dataclass(frozen=True)
class Transform:
    """An increasing map from the data's units. This one changes nothing; others override it.

    ``automatic`` marks the choice of ``transform="auto"``, which a refit makes again.
    """

    automatic: bool = field(default=False, kw_only=True, compare=False)

    @property
    def option(self) -> str | float | None:
        """The value of ``transform=`` that gives this transform."""
        return None

    @property
    def has_mean(self) -> bool:
        """Whether the inverse of a normal variable has a mean."""
        return True

    @property
    def growth(self) -> float:
        """The power of its argument like which `inverse` grows."""
        return 1.0

    def learnt(self, y: Array) -> "Transform":
        """Return this kind of transform with any constants taken from a training sample."""
        return self

    def is_point_mass(self, values: Array) -> np.ndarray:
        """Mark the values at which a forecast has a probability in place of a density."""
        return np.zeros(np.shape(values), dtype=bool)

    def written(self, name: str) -> str:
        """Write the transform of a variable."""
        return name

    def forward(self, values: Array) -> Array:
        """Transform ``values``; those below the domain go to minus infinity."""
        return values

    def inverse(self, values: Array) -> Array:
        """Undo `forward`; what is the image of no value goes to the end of the domain."""
        return values

    def log_slope(self, values: Array) -> Array:
        """Return the log of `forward`'s derivative; minus infinity outside the domain."""
        return np.zeros(np.shape(values))

    def moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of the inverse of normal variables."""
        nodes, weights = _hermite_rule()
        centre = self.inverse(mean)
        first, second = np.zeros((2, *centre.shape))
        together = max(1, _AT_ONCE // max(centre.size, 1))
        for start in range(0, len(nodes), together):
            some = slice(start, start + together)
            values = self.inverse(mean[..., None] + sd[..., None] * nodes[some])
            deviations = values - centre[..., None]
            first += (weights[some] * deviations).sum(axis=-1)
            second += (weights[some] * deviations**2).sum(axis=-1)
        return centre + first, second - first**2

    def crps(self, mean: Array, sd: Array, actual: Array) -> Array | None:
        """Return the CRPS of such variables, if it has a closed form."""
        return None


@dataclass(frozen=True)
class Units:
    """``modelled = (transform(value) - offset) / scale``, with one offset for each step."""

    transform: Transform = field(default_factory=Transform)
    offset: Array | float = 0.0
    scale: float = 1.0

    @property
    def is_linear(self) -> bool:
        """Whether a normal distribution stays normal."""
        return type(self.transform) is Transform

    def then(self, units: "Units") -> "Units":
        """Return the units of a remainder's forecast, once its seasons are added back."""
        if not self.is_linear:
            raise ValueError(
                "This forecast has been carried back through a transform already. With seasonal "
                "adjustment, give the power to SeasonalAdjustment(boxcox=), and no transform=."
            )
        return units

    def to_modelled(self, values: Array) -> Array:
        """Convert from the data's units."""
        return (self.transform.forward(values) - self.offset) / self.scale

    def to_original(self, modelled: Array) -> Array:
        """Convert to the data's units."""
        return self.transform.inverse(modelled * self.scale + self.offset)

    def with_mass_in_tails(self, tails: Array, values: Array) -> Array:
        """Correct the lower and upper tails at a point mass, below which there are no values."""
        return np.array([tails[0], np.where(self.transform.is_point_mass(values), 1.0, tails[1])])

    def log_jacobian(self, values: Array) -> Array:
        """Return the log of `to_modelled`'s derivative."""
        return self.transform.log_slope(values) - np.log(self.scale)
