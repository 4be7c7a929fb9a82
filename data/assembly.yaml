# A circuit board is assembled, tested and packed, by way of every structure. Illustrative.
kind: process
title: Assembling a circuit board
units: {time: min, cost: UAH}
errors: [solder, part, label]
error_model: joint
parameters:
  sampled: 0.3 # the share of boards that are looked over
elements:
  place: {type: work, errors: {part: 0.01}, time: 2, cost: 3}
  machine: {type: work, errors: {solder: 0.02}, time: {uniform: [3, 5]}, cost: 1}
  by_hand: {type: work, errors: {solder: 0.09, part: 0.01}, time: {mean: 9, sd: 2}, cost: 4}
  look: {type: check, detect: {solder: 0.7, part: 0.5}, false_alarm: 0.02, time: 1}
  touch_up: {type: rework, remove: {solder: 0.9, part: 0.6}, time: 4, cost: 1}
  test: {type: check, detect: {solder: 0.95, part: 0.9}, false_alarm: 0.01, time: 3, cost: 0.5}
  repair: {type: rework, remove: 0.85, errors: {solder: 0.02}, time: {mean: 12, sd: 5}, cost: 6}
  print_label: {type: work, errors: {label: 0.03}, time: 1, cost: 0.2}
  scan: {type: check, detect: {label: 0.98}, false_alarm: 0.005, time: 0.5}
  fold_box: {type: delay, time: 2, cost: 0.8}
  weigh: {type: check, detect: {part: 0.4}, false_alarm: 0.002, time: 0.5}
  ship: {type: delay, time: 1, income: 40}
  replace: {type: renewal, time: 5, cost: 25}
parts:
  build: repeat(place, 3) >> choice(machine, by_hand, weights=[0.8, 0.2]) >> inspect(look, touch_up, share=sampled)
  pack: parallel(retry(print_label, scan), fold_box) >> branch(weigh, ship, replace >> ship)
process: build >> rework_loop(test, repair, max_cycles=3) >> pack
losses: {solder: 300, part: 400, label: 50, unfinished: 10}
require: [error_free >= 0.99, time.mean <= 25]
