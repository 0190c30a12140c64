"""The basic reproduction number, and the disease-free state at which it is taken."""
