"""From a sweep file, or the arguments of `solve`, to a checked `Sweep`."""
