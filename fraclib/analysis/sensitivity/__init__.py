"""How an output depends on a model's values: sweeps, maps and sensitivity indices."""
