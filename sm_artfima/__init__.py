"""Regression with long-memory (ARFIMA) and semi-long-memory (ARTFIMA) errors."""

from sm_artfima._exceptions import DataWarning, FitWarning
from sm_artfima._inference.priors import Priors
from sm_artfima._models import (
    ARFIMA,
    ARMA,
    ARTFIMA,
    ARTFIMAResults,
    PosteriorPrediction,
    PosteriorResults,
    Prediction,
    load,
)
from sm_artfima._models import _restore as _restore  # saved files name it by this path
from sm_artfima._process.differencing import tempered_difference, tempered_integrate
from sm_artfima._process.process import ARTFIMAProcess
from sm_artfima._workflows.memory import MemoryEstimate, gph, local_whittle

__version__ = "0.1.0"

__all__ = [
    "ARFIMA",
    "ARMA",
    "ARTFIMA",
    "ARTFIMAProcess",
    "ARTFIMAResults",
    "DataWarning",
    "FitWarning",
    "MemoryEstimate",
    "PosteriorPrediction",
    "PosteriorResults",
    "Prediction",
    "Priors",
    "gph",
    "load",
    "local_whittle",
    "tempered_difference",
    "tempered_integrate",
]
