"""Proposals of many coefficients under a law that is not steady.

Filtering every regressor at each proposal would cost too much. All but a constant are instead
proposed from their normal approximation at the highest mode, linear in the other coordinates, which
leaves one residual to filter. The chain's weights correct for that approximation.
"""

import numpy as np

from sm_artfima._estimation.bayes.target import Target
from sm_artfima._estimation.mle.joint import Joint, Summit
from sm_artfima._likelihood.derivatives import Stencil, choose_steps
from sm_artfima._likelihood.moments import unpack
from sm_artfima._process.layout import Values
from sm_artfima._support.typing import Array

FEW = 8  # regressors that are always filtered
SMALL = 200_000  # rows times regressors squared, up to which all are
_STEP = 1e-3


def anchor(target: Target, summit: Summit) -> None:
    """Give the target its proposals of the coefficients, if there are many."""
    r, values = target.restriction, summit.values
    m, few, joint = len(values.beta), int(r.regression.has_constant), Joint(r, 0)
    if m <= FEW or r.regression.length * m**2 <= SMALL:
        return
    steps = choose_steps(joint.along(values), summit.point, r.objective.count)
    stencil = Stencil(summit.point, steps)
    information = -np.nan_to_num(
        r.objective.derivatives(values, stencil, r.thetas(stencil.points))[1]
    )
    prior = unpack(np.r_[0.0, target.tables.beta])
    sizes, axes = np.linalg.eigh(information[:m, :m] + prior[:m, :m])
    covariance = axes / np.abs(sizes) @ axes.T
    centre = (values.beta + covariance @ prior[:m] @ np.r_[-values.beta, 1.0])[few:]
    root = np.linalg.cholesky(covariance[few:, few:])

    def use(anchored: Array) -> None:
        law = *target.tables.law[:2], np.ascontiguousarray(anchored), root
        target.tables = target.tables._replace(law=law)

    origin = target.point(summit.point, values.shape)
    use(np.c_[np.zeros((m - few, len(origin))), centre])
    surface = target.surface(r.objective)

    def of_the_climb(u: Array) -> Array:
        beta, theta, sigma2, shape = target.split(surface.describe(u, np.zeros(m))[None])
        at = Values(beta[0], theta[0], np.ravel(sigma2)[0], shape[0])
        return np.r_[r.point(at.theta), joint.chart.point(at)]

    here = of_the_climb(origin)
    moves = [(of_the_climb(origin + step) - here) / _STEP for step in _STEP * np.eye(len(origin))]
    response = -(covariance @ information[:m, m:])[few:]
    slopes = response @ np.nan_to_num(np.reshape(moves, (len(origin), len(here)))).T
    centre = centre + response @ np.nan_to_num(
        here - np.r_[summit.point, joint.chart.point(values)]
    )
    use(np.c_[slopes, centre - slopes @ origin])
