"""Deciding whether a formula is non-negative in a region, by counterexample or by proof."""
