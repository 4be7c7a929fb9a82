# A template for a system, with illustrative numbers. docs/gl-models.md explains each key.
kind: system
title: My system
parameters: {p: 0.95} # optional: names that may stand for a number
units: {time: h} # optional: a time such as 30 days is then converted
require: [reliability >= 0.99] # optional: the result says whether each is met
mission_time: 1000 # needed only if a component has a rate or a Weibull life
components: # or the path of a table, such as components.csv
  x1: 0.99 # the probability of working
  x2: p
  x3: {failure_probability: 1e-4}
  x4: {rate: 2e-5}
  x5: {weibull: {shape: 1.5, scale: 20000}}
  # x6: {rate: 1e-4, repair_time: 8} # with a repair or a test, the result is an availability
  # x7: {rate: 1e-6, test_interval: 30 days}
  # x8: {rate: 1e-4, spares: 2, switch: 0.99}
# common_causes: {pumps: {members: [x6, x9], beta: 0.1}} # for components that are alike
blocks: # optional: named parts, which may use each other and share components
  # & is and, | is or, ~ is not, ^ is exclusive or
  vote: at_least(2, x1, x2, x3) # also majority(…), and basic(m, …), which survives m failures
  row: no_run_of_failures(2, x1, x2, x3, x4)
  supply: threshold(x3, x4, x5, weights=[60, 40, 40], level=80)
  ring: # a GL-model: all its vertices must stay connected
    edges: # quote an expression that has commas
      - [a, b, x1 | x2]
      - [b, c, "majority(x3, x4, x5)"]
      - [c, a, vote]
  cycle: # the GL-model K(2, 5) on the vertices v1, v2 …, with an extra edge
    basic: 2
    processors: [x1, x2, x3, x4, x5]
    edges: [[v1, v3, x3]]
  link: # a network: the first terminal must reach the others
    edges: [[s, m, x1], [m, t, x4], [s, t, x5]]
    terminals: [s, t]
    directed: false
top: ring & cycle & link & (row | supply) # true while the system works
