# The structure is the five-operator example of the Ukrainian literature on fuzzy reliability of
# algorithms. Its inputs have not survived, so every range and word here is illustrative.
kind: process
title: Five operators, as an expert judges them
units: {time: min}
errors: [e1, e2, e3, e4]
error_model: exclusive
elements:
  A1:
    type: work
    errors:
      e1: {range: [0.004, 0.012], term: below average}
      e2: {range: [0.002, 0.01], term: average}
      e3: {range: [0.002, 0.006], term: average}
      e4: {range: [0.004, 0.012], term: above average}
    time: {range: [2, 4], term: average}
  w1:
    type: check
    detect:
      e1: {range: [0.9, 0.98], term: above average}
      e2: {range: [0.85, 0.95], term: average}
      e3: {range: [0.9, 0.98], term: average}
      e4: {range: [0.88, 0.96], term: high}
    false_alarm: {range: [0.01, 0.05], term: below average}
    time: {range: [1, 2], term: average}
  U:
    type: rework
    remove:
      e1: {range: [0.9, 0.98], term: above average}
      e2: {range: [0.9, 0.98], term: average}
      e3: {range: [0.85, 0.95], term: average}
      e4: {range: [0.9, 0.98], term: above average}
    time: {range: [2, 6], term: average}
  w2:
    type: check
    detect:
      e1: {range: [0.7, 0.9], term: average}
      e2: {range: [0.7, 0.9], term: above average}
      e3: {range: [0.6, 0.8], term: average}
      e4: {range: [0.75, 0.95], term: average}
    false_alarm: {range: [0.05, 0.15], term: average}
    time: {range: [0.5, 1.5], term: below average}
  A2:
    type: work
    errors:
      e1: {range: [0, 0.002], term: below average}
      e2: {range: [0.001, 0.003], term: average}
      e3: {range: [0.001, 0.003], term: average}
      e4: {range: [0.001, 0.005], term: below average}
    time: {range: [4, 8], term: average}
  A3:
    type: work
    errors:
      e1: {range: [0, 0.004], term: average}
      e2: {range: [0.001, 0.005], term: below average}
      e3: {range: [0.002, 0.006], term: average}
      e4: {range: [0.002, 0.006], term: average}
    time: {range: [6, 12], term: below average}
  A4:
    type: work
    errors:
      e1: {range: [0.01, 0.03], term: average}
      e2: {range: [0.01, 0.05], term: below average}
      e3: {range: [0.005, 0.025], term: average}
      e4: {range: [0.01, 0.03], term: above average}
    time: {range: [4, 9], term: average}
  w3:
    type: check
    detect:
      e1: {range: [0.92, 0.98], term: above average}
      e2: {range: [0.9, 0.98], term: average}
      e3: {range: [0.9, 0.98], term: above average}
      e4: {range: [0.94, 0.98], term: average}
    false_alarm: {range: [0.02, 0.06], term: average}
    time: {range: [1, 3], term: average}
  A5:
    type: work
    errors:
      e1: {range: [0, 0.003], term: below average}
      e2: {range: [0.0002, 0.003], term: average}
      e3: {range: [0.0005, 0.0035], term: average}
      e4: {range: [0.001, 0.005], term: below average}
    time: {range: [5, 13], term: average}
process: A1 >> inspect(w1, U) >> branch(w2, A2, A3) >> retry(A4, w3) >> repeat(A5, 5)
require: [error_free >= 0.93, time.mean <= 75]
