"""Each step of the solver on its own, against a naive twin or a closed form."""
