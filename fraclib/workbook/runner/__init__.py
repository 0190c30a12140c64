"""Running the notebooks headlessly and comparing what they produce with what is expected."""

from ..._imports import lazy_names

__getattr__, __dir__, __all__ = lazy_names(__name__, __file__)
