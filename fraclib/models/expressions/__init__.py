"""Formulas: from text to SymPy, and from there to numerical functions and LaTeX."""
