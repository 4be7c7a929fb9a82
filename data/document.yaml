# A three-page document is typed, proofread and corrected. Illustrative.
kind: process
title: Typing and proofreading a document
units: {time: min}
errors: [spelling, syntax, style]
error_model: independent
elements:
  type_page:
    type: work
    errors: {spelling: 0.15, syntax: 0.06, style: 0.1}
    time: {mean: 12, sd: 3}
  proofread:
    type: check
    detect: {spelling: 0.95, syntax: 0.75, style: 0.4}
    false_alarm: 0.03
    time: {mean: 6, sd: 1.5}
  correct:
    type: rework
    remove: {spelling: 0.98, syntax: 0.9, style: 0.6}
    errors: 0.01
    time: {mean: 4, sd: 2}
process: repeat(type_page, 3) >> rework_loop(proofread, correct)
require: [error_free >= 0.9, time.mean <= 1 h]
