# The results beside this file are of format version 1. Never write them again: every later
# release must open them as they are.
sweeps:
  cube:
    potential: x**2 * exp(-nu * x**2)
    axes:
      theta: [0.1, pi/4]
      nu: {start: 0, stop: 0.04, step: 0.01}
      n: {start: 0, stop: 15}
  window:
    potential: x**2 * exp(-0.04 * x**2)
    axes: {theta: [0.1, pi/4]}
    window: {re: [6, 14], im: [-3, 0]}
  map:
    potential: x**2 * exp(-0.01 * x**2)
    axes: {theta: pi/4}
    map: {re: {start: 0, stop: 10, num: 20}, im: {start: -1, stop: 1, num: 10}, parity: even}
