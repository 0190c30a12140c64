"""Figures. Each function draws on the `ax` that it is given, or on a new figure."""

from .._imports import lazy_names

__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
