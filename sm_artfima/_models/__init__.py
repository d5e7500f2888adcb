"""The statsmodels face: models, results, summaries and saving."""

from sm_artfima._models.families import ARFIMA, ARMA, ARTFIMA
from sm_artfima._models.files import load
from sm_artfima._models.mle_results import ARTFIMAResults
from sm_artfima._models.model import BaseModel
from sm_artfima._models.posterior_results import PosteriorResults
from sm_artfima._models.predictions import PosteriorPrediction, Prediction
from sm_artfima._models.results import BaseResults
from sm_artfima._models.state import _restore

__all__ = [
    "ARFIMA",
    "ARMA",
    "ARTFIMA",
    "ARTFIMAResults",
    "BaseModel",
    "BaseResults",
    "PosteriorPrediction",
    "PosteriorResults",
    "Prediction",
    "_restore",
    "load",
]
