# Illustrative, as written by release 0.1.0.
kind: process
format: 1
title: My process
parameters:
  skill: 0.9
errors: [typo, omission]
error_model: independent
elements:
  fill_in: {type: work, errors: {typo: 0.05, omission: 0.02}, time: {mean: 5, sd: 1}, cost: 2}
  review: {type: check, detect: skill, false_alarm: 0.02, time: 1}
  correct: {type: rework, remove: {typo: 0.95, omission: 0.8}, errors: 0.01, time: 2}
  file_away: {type: delay, time: 0.5}
parts:
  form: fill_in >> rework_loop(review, correct, max_cycles=3)
process: repeat(form, 2) >> file_away
deadline: 20
