# Illustrative, as written by release 0.1.0.
kind: graph
format: 1
title: My graph
parameters:
  p: 0.2
start: work
arcs:
  - {from: work, to: check, probability: 1, time: {mean: 5, sd: 1}, cost: 2, name: making}
  - {from: check, to: work, probability: p, time: 1}
  - {from: check, to: waiting, probability: rest, time: 1}
  - {from: waiting, to: collected, rate: 0.5}
  - {from: waiting, to: posted, rate: 0.1}
ends:
  delivered: [collected, posted]
max_visits:
  work: 4
deadline: 20
