# Illustrative. A compressor wears, is serviced or breaks, and is put back to work.
kind: graph
title: A compressor in service
units: {time: h, cost: EUR}
require: [availability >= 0.97]
parameters: {noticed: 0.8, repair_time: 40} # the chance that wear is noticed in time; the mean repair
start: running
up: [running, worn] # a worn compressor still works
arcs:
  - {from: running, to: worn, rate: 0.002}
  - {from: running, to: repair, rate: 0.0002, cost: 500}
  - {from: worn, to: service, probability: noticed, time: {mean: 48, sd: 24}}
  - {from: worn, to: repair, probability: rest, time: {mean: 200, sd: 100}, cost: 500}
  - {from: service, to: running, probability: 1, time: 4, cost: 300}
  - {from: repair, to: running, probability: 1, time: {lognormal: {mean: repair_time, sd: 30}}, cost: 2500}
