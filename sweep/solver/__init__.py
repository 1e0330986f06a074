"""The mathematics, from an operator and parameter values to cells. No Dask and no files.

Inside, the equation is u'' = (V/m − z)u, so that λ = m·z. Everything works on batches.
"""
