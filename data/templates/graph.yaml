# A template for an event graph, with illustrative numbers. docs/h-functions.md explains each key.
kind: graph
title: My graph
units: {time: min, cost: UAH} # optional; a time such as 1.5 h is then converted
require: [time.mean <= 15] # optional: bounds on any numbers of the result
parameters: {p: 0.2} # optional: names that may stand for a number, alone or as in 1 - p
start: work # or several, with probabilities: {work: 0.9, check: 0.1}
arcs: # or the path of a table, such as arcs.csv
  # The probabilities out of a vertex sum to 1. One of them may be `rest`.
  # An arc may also spend labour, cost and income, and may have a name.
  - {from: work, to: check, probability: 1, time: {mean: 5, sd: 1}, cost: 2, name: making}
  - {from: check, to: work, probability: p, time: 1}
  - {from: check, to: waiting, probability: rest, time: 1}
  # A vertex may instead give all its arcs a rate, as in a continuous-time Markov chain.
  - {from: waiting, to: collected, rate: 0.5}
  - {from: waiting, to: posted, rate: 0.1}
ends: {delivered: [collected, posted]} # optional: ends to merge under one name
max_visits: {work: 4} # optional: one more entry ends the run as `unfinished`
losses: {unfinished: 50} # optional: what each outcome costs
deadline: 20 # optional
