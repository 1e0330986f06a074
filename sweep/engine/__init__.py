"""Spread blocks over Dask workers, and see each one into a checkpoint. No mathematics."""
