# Illustrative, as written by release 0.1.0.
kind: complex
format: 1
title: My instrument
parameters:
  wear: 0.0001
structure:
  arcs:
    - {from: sensor, to: adc}
    - {from: adc, to: link1, length: 2.5}
    - {from: adc, to: link2, multiplicity: 2, name: bus, length: 1}
system:
  mission_time: 1000
  components: {sensor: {rate: wear}, adc: {rate: 2.0e-05}, link1: 0.95, link2: 0.95}
  top: sensor & adc & (link1 | link2)
allocation:
  reliability: 0.99
  time: 1000
  ranks: {sensor: 3, adc: 2, link1: 1, link2: 1}
tasks:
  - {name: measure, needs: sensor & adc, delivers: 2, probability: 0.7}
  -
    name: send at full speed
    needs: sensor & adc & link1 & link2
    delivers: 3
    probability: 0.3
    partial: {"sensor & adc & (link1 | link2)": 0.5}
majority:
  channels: 3
  rate: wear
  repair_rate: 0.1
  crews: 1
  voter: 0.999
  mission_time: 1000
  voters: 1
