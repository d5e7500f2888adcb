"""The covariance of estimates, at a maximum or at given parameters."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sm_artfima._estimation.evaluation import Evaluation
from sm_artfima._estimation.influence import MOST_SIZE, sandwich_sizes
from sm_artfima._estimation.restriction import Restriction
from sm_artfima._likelihood.derivatives import Stencil
from sm_artfima._process.layout import Values
from sm_artfima._support.typing import Array


class Doubt(NamedTuple):
    """A warning, and the parameters whose standard errors it withholds.

    ``has_profile`` says whether profile intervals can take the place of those standard errors.
    """

    kind: str
    message: str
    names: list[str]
    has_profile: bool = True


def covariance(
    r: Restriction,
    working: Values,
    stencil: Stencil,
    thetas: Array,
    axes: Array,
    in_theta: Array,
    cov_type: str,
) -> tuple[Array, list[Doubt]]:
    """Return the covariance of the parameters, and the reasons to withhold some of it.

    ``axes`` is a square root of the inverse information in the objective's coordinates, and
    ``in_theta`` has the derivatives of theta in the stencil's.
    """
    middle: Array = np.eye(axes.shape[1])
    doubts = []
    if cov_type != "oim":
        scores = r.objective.row_scores(working, stencil, thetas) @ axes
        middle = r.objective.weight * scores.T @ scores
        doubts = decided_by_few(r, working.theta, cov_type)
    if cov_type == "opg":
        # A row that is fitted exactly has no score, which must not spoil the other directions.
        values, vectors = np.linalg.eigh(middle)
        middle = vectors / np.where(bool(doubts) & (values < 1e-10), 1.0, values) @ vectors.T
    return r.covariance(axes @ middle @ axes.T, working, in_theta), doubts


def covariance_at(at: Evaluation, cov_type: str) -> tuple[Array, list[Doubt]]:
    """Return the covariance at any parameters; raise ``LinAlgError`` off a concave region."""
    objective, arguments = at.objective, (at.working, at.stencil, at.thetas)
    try:
        information = -objective.weight * objective.derivatives(*arguments)[1]
        root = linalg.cholesky(np.nan_to_num(information))
    except np.linalg.LinAlgError:
        if cov_type != "opg":
            raise
        root = np.diag(np.linalg.norm(objective.row_scores(*arguments), axis=0))
    axes, in_theta = linalg.solve_triangular(root, np.eye(len(root))), np.eye(len(at.stencil.steps))
    r = Restriction(at.problem)
    r.objective = objective  # whose coordinates are the parameters themselves
    return covariance(r, *arguments, axes, in_theta, cov_type)


def decided_by_few(r: Restriction, theta: Array, cov_type: str) -> list[Doubt]:
    """Doubt the sandwich standard errors of coefficients that a few rows decide."""
    names = np.array(r.layout.names[r.layout.beta])[r.free_beta]
    sizes = sandwich_sizes(r, theta) if len(names) else np.empty(0)
    if not (few := sizes > MOST_SIZE).any():
        return []
    message = (
        f"A few rows decide {', '.join(names[few])}, as they do an event's dummy, and their "
        f"residuals cannot show the variance that cov_type={cov_type!r} estimates from them. Use "
        "cov_type='oim' for such a coefficient."
    )
    return [Doubt("sandwich", message, names[few].tolist(), has_profile=False)]


@np.errstate(invalid="ignore")  # A collapsed variance gives infinite entries, and so NaN.
def scaled_inverse(matrix: Array) -> Array:
    """Invert a positive definite matrix whose rows may differ by many powers of ten."""
    roots = np.sqrt(matrix.diagonal())
    size = roots[:, None] * roots
    return np.linalg.inv(matrix / size) / size
