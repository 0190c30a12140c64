"""Equations with constant delays, solved by the default method."""
