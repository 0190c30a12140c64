"""Many solves of the same equations, integrated with a common step size."""
