"""Ways to find the true answer. Nothing here imports the solver."""
