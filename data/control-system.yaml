# Illustrative: a controller whose three subsystems share some of their ten processors.
kind: system
title: A controller with shared processors
units: {time: h}
require: [reliability >= 0.99]
mission_time: 2000
parameters: {processor_rate: 2e-5}
components:
  x1: {rate: processor_rate}
  x2: {rate: processor_rate}
  x3: {rate: processor_rate}
  x4: {rate: processor_rate}
  x5: {rate: processor_rate}
  x6: {rate: processor_rate}
  x7: {rate: processor_rate}
  x8: {rate: processor_rate}
  x9: {rate: processor_rate}
  x10: {rate: processor_rate}
  supply_a: {weibull: {shape: 1.5, scale: 30000}}
  supply_b: {weibull: {shape: 1.5, scale: 30000}}
blocks:
  sensing: # K(2, 5), with a chord that carries it through some triple failures
    edges:
      - [a, b, x1 | x2]
      - [b, c, x1 & x2 | x3]
      - [c, d, x1 & x2 & x3 | x4 & x5]
      - [d, a, x4 | x5]
      - [a, c, x3]
  computing: basic(2, x4, x5, x6, x7, x8, x9)
  actuation: majority(x8, x9, x10)
  power: supply_a | supply_b
top: sensing & computing & actuation & power
