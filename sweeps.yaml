# The tables and figures of Aslanyan and Davies (1998), as sweeps.
#
#   sweep run sweeps.yaml table9 table10     writes results/table9.nc and results/table10.nc
#   sweep table 9 10                         prints them
#
# To study another operator, copy a sweep and change its potential and axes.

sweeps:
  # The barrier of section 5. Its resonances take their numbers from the oscillator at nu = 0.
  table9:
    potential: x**2 * exp(-nu * x**2)
    axes:
      theta: [pi/3000, pi/300, pi/30, pi/20, pi/10, pi/8, pi/6, pi/5, pi/4, pi/3, pi/2.5]
      nu: [0, 1e-4, 1e-3, 1e-2]
      n: [0, 10, 20]

  table10:
    potential: x**2 * exp(-nu * x**2)
    follow_from: {nu: 0}
    outputs: [width]
    axes:
      theta: [pi/4, pi/16]
      nu: [1e-2]
      n: {start: 0, stop: 36, step: 2}

  table6:
    potential: x**2 * exp(-nu * x**2)
    axes:
      theta: [pi/4]
      nu: [0, 1e-4, 4e-4, 1e-3, 1e-2, 0.04, 0.1, 0.2, 0.25]
      n: [0, 1]

  table7:
    potential: x**2 * exp(-nu * x**2)
    follow_from: {nu: 0}
    axes:
      theta: [pi/4]
      nu: [1e-4]
      n: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30,
          40, 50, 60, 70, 80, 90, 100]

  table8:
    potential: x**2 * exp(-nu * x**2)
    follow_from: {nu: 0}
    axes:
      theta: [pi/4]
      nu: [1e-4, 1e-3, 2e-3, 4e-3, 6e-3, 8e-3, 9e-3, 1e-2]
      n: [10, 30]

  # The complex oscillator of section 4: c = sqrt(i) is x**2 at theta = pi/8.
  table4:
    potential: x**2
    axes:
      theta: [pi/8]
      n: {start: 0, stop: 100, step: 10}

  # Its perturbations. The paper works on the half-line, hence abs(x).
  table1: &perturbed
    potential: c * x**2 + eps * exp(1j * m * abs(x))
    constants: {c: sqrt(1j)}
    axes:
      m: [1, 5, 6, 6.4133, 7, 10]
      eps: [0, 1e-6, 1e-5, 1e-4, 1e-3]
      n: [9]

  table2:
    <<: *perturbed
    axes:
      m: [5, 9, 9.1884, 10, 20]
      eps: [0, 1e-8, 1e-7, 1e-6, 1e-5]
      n: [19]

  table3:
    <<: *perturbed
    axes:
      m: [10, 11, 11.3014, 12, 20]
      eps: [0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5]
      n: [29]

  # Each column has its own m = 2 eta, where eta**2 = (2n + 1) / (2 cos(pi/8)).
  table5_n30:
    <<: *perturbed
    axes:
      m: [2 * sqrt(61 / (2 * cos(pi/8)))]
      eps: [0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6]
      n: [30]

  table5_n40:
    <<: *perturbed
    axes:
      m: [2 * sqrt(81 / (2 * cos(pi/8)))]
      eps: [0, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6]
      n: [40]

  table5_n50:
    <<: *perturbed
    axes:
      m: [2 * sqrt(101 / (2 * cos(pi/8)))]
      eps: [0, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8]
      n: [50]

  table5_n60:
    <<: *perturbed
    axes:
      m: [2 * sqrt(121 / (2 * cos(pi/8)))]
      eps: [0, 1e-12, 1e-11, 1e-10, 1e-9]
      n: [60]

  # Maps of the mismatch F(z; a), for `sweep figures`.
  figure1_a0:
    potential: x**2 * exp(-nu * x**2)
    axes: {theta: [pi/8], nu: [1e-4]}
    map:
      re: {start: 0, stop: 40, num: 800}
      im: {start: -2, stop: 2, num: 200}
      a: 0
      parity: even

  figure1_a4:
    potential: x**2 * exp(-nu * x**2)
    axes: {theta: [pi/8], nu: [1e-4]}
    map:
      re: {start: 0, stop: 40, num: 800}
      im: {start: -2, stop: 2, num: 200}
      a: 4
      parity: even

  figure2:
    potential: x**2 * exp(-nu * x**2)
    axes: {theta: [pi/4, pi/16], nu: [1e-2]}
    map:
      re: {start: 0, stop: 54, num: 900}
      im: {start: -16, stop: 4, num: 334}
      a: 0
      parity: even

  # The paper's three observations on the barrier, on a finer grid than its tables.
  observations:
    potential: x**2 * exp(-nu * x**2)
    axes:
      theta: {start: pi/16, stop: pi/3, num: 14}
      nu: {start: 0, stop: 0.02, step: 0.001}
      n: {start: 0, stop: 40}
