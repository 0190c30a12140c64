"""`solve`, its default adaptive method, and the extensions that load only when they are used.

The public names are listed in __init__.pyi. docs/architecture.md gives the path of one solve.
"""

from .. import _imports

__getattr__, __dir__, __all__ = _imports.lazy_names(__name__, __file__)
