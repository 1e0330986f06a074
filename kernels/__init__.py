"""Numba functions from arrays to arrays. Internal: nothing here is a public interface."""
