"""Models: declared once, in Python or TOML."""

from .files import load_model
from .model import ConservationWarning, Model

__all__ = ["ConservationWarning", "Model", "load_model"]
