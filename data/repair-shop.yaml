# Illustrative. An instrument comes in for repair.
kind: graph
title: An instrument in the repair shop
units: {time: h, cost: EUR}
require: [on_time >= 0.95, net_cost.mean <= 250]
parameters: {reject: 0.2} # the chance of failing the test
start: {diagnose: 0.7, repair: 0.3} # some arrive with the fault already known
arcs:
  - {from: diagnose, to: repair, probability: 0.75, time: {mean: 2, sd: 1}, cost: 40}
  - {from: diagnose, to: no fault, probability: 0.15, time: 1, cost: 20}
  - {from: diagnose, to: scrapped, probability: 0.1, time: {mean: 2, sd: 1}, cost: 40}
  # Two arcs between the same vertices: the part is in stock, or has to be ordered.
  - {from: repair, to: test, probability: 0.8, time: {pert: [1, 2, 5]}, cost: 90, name: in stock}
  - {from: repair, to: test, probability: 0.2, time: {mean: 16, sd: 4}, cost: 130, name: ordered}
  - {from: test, to: repair, probability: reject, time: 0.5, cost: 10}
  - {from: test, to: repaired, probability: rest, time: 1.5, cost: 30}
ends: {returned: [repaired, no fault]}
losses: {scrapped: 600, unfinished: 700} # a new instrument is given in its place
max_visits: {repair: 3}
deadline: 24
