"""Studies: one notebook run at several values of its settings, with the results side by side."""

from .grid import Run, Study, study

__all__ = ["Run", "Study", "study"]
