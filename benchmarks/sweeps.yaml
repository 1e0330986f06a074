# The work that is timed. A name that ends in _x10 has ten times the cells of the one before it.
sweeps:
  cube:
    potential: x**2 * exp(-nu * x**2)
    axes:
      theta: {start: pi/8, stop: pi/3, num: 96}
      nu: {start: 1e-3, stop: 1e-2, num: 192}
      n: {start: 0, stop: 39}

  cube_x10:
    potential: x**2 * exp(-nu * x**2)
    axes:
      theta: {start: pi/8, stop: pi/3, num: 96}
      nu: {start: 1e-3, stop: 1e-2, num: 1920}
      n: {start: 0, stop: 39}

  map:
    potential: x**2 * exp(-nu * x**2)
    axes: {theta: pi/4, nu: 0.01}
    map:
      re: {start: 20, stop: 50, num: 3000}
      im: {start: -8, stop: 1, num: 3000}
      parity: even

  map_x10:
    potential: x**2 * exp(-nu * x**2)
    axes: {theta: pi/4, nu: 0.01}
    map:
      re: {start: 20, stop: 50, num: 9487}
      im: {start: -8, stop: 1, num: 9487}
      parity: even

  quartic:
    potential: x**2 + g * x**4
    axes:
      g: {start: 0.5, stop: 2, num: 3000}
      n: {start: 0, stop: 39}

  quartic_x10:
    potential: x**2 + g * x**4
    axes:
      g: {start: 0.5, stop: 2, num: 30000}
      n: {start: 0, stop: 39}

  pseudospectrum:
    potential: 1j * x**3
    pseudospectrum:
      re: {start: -3, stop: 25, num: 200}
      im: {start: -9, stop: 9, num: 200}

  pseudospectrum_x10:
    potential: 1j * x**3
    pseudospectrum:
      re: {start: -3, stop: 25, num: 632}
      im: {start: -9, stop: 9, num: 632}

  # Much work for few cells.
  windows:
    potential: x**2 * exp(-nu * x**2)
    axes:
      theta: pi/4
      nu: {start: 1e-2, stop: 2e-2, num: 120}
    window: {re: [0, 40], im: [-10, 1]}

  # All start-up and no work.
  nothing:
    potential: x**2
    axes: {theta: 0.1, n: 0}
