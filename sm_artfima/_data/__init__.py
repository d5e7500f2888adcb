"""Turn what users bring into checked arrays on a time index."""

from sm_artfima._data.model_data import ModelData

__all__ = ["ModelData"]
