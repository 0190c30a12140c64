"""Figures. Each function draws on the `ax` that it is given, or on a new figure."""

from .analysis import bifurcation_diagram, eigenvalue_plot, sensitivity_plot
from .diagram import flow_diagram
from .numbers import plotted_numbers
from .paths import by_state, curves, phase, quiver, trajectories
from .style import panels

__all__ = [
    "bifurcation_diagram",
    "by_state",
    "curves",
    "eigenvalue_plot",
    "flow_diagram",
    "panels",
    "phase",
    "plotted_numbers",
    "quiver",
    "sensitivity_plot",
    "trajectories",
]
