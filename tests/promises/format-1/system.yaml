# Illustrative, as written by release 0.1.0.
kind: system
format: 1
title: My system
parameters:
  p: 0.95
mission_time: 1000
components:
  x1: 0.99
  x2: p
  x3: {failure_probability: 0.0001}
  x4: {rate: 2.0e-05}
  x5: {weibull: {shape: 1.5, scale: 20000}}
blocks:
  vote: at_least(2, x1, x2, x3)
  row: no_run_of_failures(2, x1, x2, x3, x4)
  supply: threshold(x3, x4, x5, weights=[60, 40, 40], level=80)
  ring: {edges: [[a, b, x1 | x2], [b, c, "majority(x3, x4, x5)"], [c, a, vote]]}
  cycle:
    edges:
      - [v1, v3, x3]
      - [v1, v2, x1 | x2]
      - [v2, v3, x1 & x2 | x3]
      - [v3, v4, x1 & x2 & x3 | x4 & x5]
      - [v4, v1, x4 | x5]
  link: {edges: [[s, m, x1], [m, t, x4], [s, t, x5]], terminals: [s, t]}
top: ring & cycle & link & (row | supply)
