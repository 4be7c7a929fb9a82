# Illustrative. Every way to write a fuzzy number, in one small process.
kind: process
title: A drawing and its review
units: {time: h, cost: UAH}
errors: [dimension, material]
error_model: independent
parameters:
  attention: {triangle: [0.8, 0.9, 0.97]}             # least, most possible, greatest
elements:
  draw:
    type: work
    errors:
      dimension: {range: [0.01, 0.05], term: below average}   # low … high, in five steps
      material: {range: [0.005, 0.03], term: низька}          # Ukrainian terms work too
    time: {mean: {trapezoid: [3, 4, 5, 8]}, sd: 1}            # fully possible from 4 to 5
    cost: {range: [80, 140], term: dear, scale: [cheap, fair, dear, ruinous]}
  review:
    type: check
    detect: attention
    false_alarm: {interval: [0.01, 0.04]}                     # no value is favoured
    time: {alpha: [0, 0.5, 1], low: [0.5, 0.9, 1], high: [3, 1.4, 1]}   # any shape, by its cuts
process: retry(draw, review)
require: [error_free >= 0.99]
