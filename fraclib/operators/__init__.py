"""Fractional operators and the Mittag-Leffler function. The names are listed in __init__.pyi."""

from .. import _imports

__getattr__, __dir__, __all__ = _imports.lazy_names(__name__, __file__)
