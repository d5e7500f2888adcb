"""Regression with long-memory (ARFIMA) and semi-long-memory (ARTFIMA) errors."""

from sm_artfima._exceptions import DataWarning, FitWarning

__version__ = "0.1.0"

__all__ = ["DataWarning", "FitWarning"]
