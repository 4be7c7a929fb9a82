# Illustrative. A part is made and tested; one that fails is made again, three times in all at most.
kind: graph
title: Rework with repetition
units: {time: min}
require: [outcomes.done.probability >= 0.9, time.mean <= 20]
parameters: {b: 0.4, m: 3} # the chance of failing the test; the most attempts
start: make
arcs:
  - {from: make, to: test, probability: 1, time: {mean: 10, sd: 2}, name: w}
  - {from: test, to: make, probability: b, time: 2, name: k}
  - {from: test, to: done, probability: rest, time: 2, name: k}
max_visits: {make: m}
deadline: 30
