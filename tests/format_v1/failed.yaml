# Release 1.0.0 wrote failed.nc in blocks of 2 x 3 cells, two of which raised an error.
sweeps:
  failed:
    potential: g * x**2
    axes: {g: [1, 2, 3, 4, 5], n: [0, 1, 2, 3, 4]}
