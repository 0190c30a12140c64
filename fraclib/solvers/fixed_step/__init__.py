"""The fixed-step schemes that papers use, for comparison with the default solver."""
