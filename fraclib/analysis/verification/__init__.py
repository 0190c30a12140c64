"""Checks of a paper's mathematics: its model, and the formulas that it prints."""
