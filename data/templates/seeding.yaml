# A template for an experiment with planted errors. Its figures are illustrative.
kind: seeding
title: My experiment
planted: 20           # errors put into the program on purpose
planted_found: 18     # how many of those the test found
real_found: 3         # other errors that it found
claim: 4              # optional: the most real errors that there are said to be
confidence: 95%       # optional
require: [left.high <= 5]   # optional: bounds on numbers of the result
