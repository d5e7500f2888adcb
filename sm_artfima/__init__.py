"""Regression with long-memory (ARFIMA) and semi-long-memory (ARTFIMA) errors."""

from sm_artfima._exceptions import DataWarning, FitWarning
from sm_artfima._inference.priors import Priors
from sm_artfima._process.differencing import tempered_difference, tempered_integrate
from sm_artfima._process.process import ARTFIMAProcess
from sm_artfima._workflows.memory import MemoryEstimate, gph, local_whittle

__version__ = "0.1.0"

__all__ = [
    "ARTFIMAProcess",
    "DataWarning",
    "FitWarning",
    "MemoryEstimate",
    "Priors",
    "gph",
    "local_whittle",
    "tempered_difference",
    "tempered_integrate",
]
