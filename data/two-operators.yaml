# The published example of two operators and two error types. The times are illustrative.
kind: process
title: Two operators
units: {time: min}
errors: [first, second]
error_model: lumped
elements:
  A1: {type: work, errors: {first: 0.05, second: 0.15}, time: 2}
  A2: {type: work, errors: {first: 0.12, second: 0.04}, time: 3}
process: A1 >> A2
