"""Regression with long-memory (ARFIMA) and semi-long-memory (ARTFIMA) errors."""

from sm_artfima._auto.model import AutoARTFIMA
from sm_artfima._auto.results import AutoResults
from sm_artfima._estimation.bayes.priors import Priors
from sm_artfima._models.families import ARFIMA, ARMA, ARTFIMA
from sm_artfima._process.differencing import tempered_difference, tempered_integrate
from sm_artfima._process.process import ARTFIMAProcess
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._results.posterior import PosteriorResults
from sm_artfima._results.predictions import PosteriorPrediction, Prediction
from sm_artfima._storage.format import _restore as _restore  # saved files name it by this path
from sm_artfima._storage.install import install as _install
from sm_artfima._storage.subclasses import _restore_attributes as _restore_attributes  # likewise
from sm_artfima._support.files import load
from sm_artfima._support.notices import DataWarning, FitWarning
from sm_artfima._support.version import VERSION as _VERSION
from sm_artfima._vector.model import VARTFIMA
from sm_artfima._vector.prediction import VectorPrediction
from sm_artfima._vector.results.kinds import VARTFIMAPosterior, VARTFIMAResults
from sm_artfima._workflows.backtest.combination import Combination, combine
from sm_artfima._workflows.backtest.many import ManyBacktests
from sm_artfima._workflows.backtest.results import BacktestResults
from sm_artfima._workflows.backtest.run import backtest
from sm_artfima._workflows.backtest.vector import VectorBacktest
from sm_artfima._workflows.comparison import compare
from sm_artfima._workflows.many import ManyResults, fit_many
from sm_artfima._workflows.memory import MemoryEstimate, gph, local_whittle
from sm_artfima._workflows.outliers import Outliers, find_outliers
from sm_artfima._workflows.seasonal.adjustment import SeasonalAdjustment
from sm_artfima._workflows.seasonal.decomposition import AdjustedPrediction, Decomposition
from sm_artfima._workflows.selection import OrderSelection, select_order
from sm_artfima._workflows.spurious import SpuriousMemoryTest, spurious_memory_test

__version__ = _VERSION

__all__ = [
    "ARFIMA",
    "ARMA",
    "ARTFIMA",
    "VARTFIMA",
    "ARTFIMAProcess",
    "ARTFIMAResults",
    "AdjustedPrediction",
    "AutoARTFIMA",
    "AutoResults",
    "BacktestResults",
    "Combination",
    "DataWarning",
    "Decomposition",
    "FitWarning",
    "ManyBacktests",
    "ManyResults",
    "MemoryEstimate",
    "OrderSelection",
    "Outliers",
    "PosteriorPrediction",
    "PosteriorResults",
    "Prediction",
    "Priors",
    "SeasonalAdjustment",
    "SpuriousMemoryTest",
    "VARTFIMAPosterior",
    "VARTFIMAResults",
    "VectorBacktest",
    "VectorPrediction",
    "backtest",
    "combine",
    "compare",
    "find_outliers",
    "fit_many",
    "gph",
    "load",
    "local_whittle",
    "select_order",
    "spurious_memory_test",
    "tempered_difference",
    "tempered_integrate",
]

_install({name: globals()[name] for name in __all__})
