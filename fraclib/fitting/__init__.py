"""Fitting a model to counts, with intervals and forecasts."""

from .estimate import fit
from .result import Fit, FitWarning

__all__ = ["Fit", "FitWarning", "fit"]
