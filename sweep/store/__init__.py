"""Checkpoints and NetCDF files."""
