"""Nonlinear Granger causality with scikit-learn's API. Every matrix is [effect, cause]."""

from sklgvar import datasets, exceptions, metrics, plot
from sklgvar._differencer import Differencer
from sklgvar._edge_features.transformer import EdgeFeatures
from sklgvar._estimator import GVARGrangerEstimator
from sklgvar._search.confidence import edge_confidence
from sklgvar._search.scorers import make_ba_scorer, make_graph_scorer, reversal_agreement_scorer
from sklgvar._search.split import WholeSeries

__version__ = "0.3.0"

__all__ = [
    "Differencer",
    "EdgeFeatures",
    "GVARGrangerEstimator",
    "WholeSeries",
    "datasets",
    "edge_confidence",
    "exceptions",
    "make_ba_scorer",
    "make_graph_scorer",
    "metrics",
    "plot",
    "reversal_agreement_scorer",
]
