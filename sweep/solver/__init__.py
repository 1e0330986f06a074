"""The mathematics, from an operator and parameter values to cells. No Dask and no files.

Each folder uses only those before it: `problem`, `shooting`, `eigenvalues`, `instability` and
`kinds`. The rest of the package uses only the names below.
"""

from sweep.solver.kinds.block import require_posed, solve_block
from sweep.solver.kinds.family import Family
from sweep.solver.kinds.views import Geometry, eigenfunction, window_eigenvalues

__all__ = [
    "Family",
    "Geometry",
    "eigenfunction",
    "require_posed",
    "solve_block",
    "window_eigenvalues",
]
