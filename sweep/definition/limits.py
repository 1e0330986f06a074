"""Limits on input, far above real use. They turn a runaway into a quick refusal."""

FILE_BYTES = 256 * 1024
YAML_NODES = 200_000
YAML_DEPTH = 20
FORMULA_LENGTH = 4000
FORMULA_DEPTH = 150
AXES = 16
AXIS_LENGTH = 10_000_000
LARGEST_N = 100_000
CELLS = 10_000_000_000
