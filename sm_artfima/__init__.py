"""Regression with long-memory (ARFIMA) and semi-long-memory (ARTFIMA) errors."""

from sm_artfima._exceptions import DataWarning, FitWarning
from sm_artfima._workflows.memory import MemoryEstimate, gph, local_whittle

__version__ = "0.1.0"

__all__ = ["DataWarning", "FitWarning", "MemoryEstimate", "gph", "local_whittle"]
