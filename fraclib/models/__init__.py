"""Compartment models, declared in Python or in a TOML or SBML file."""

from .._imports import lazy_names

__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
