# A template for a work process; every number is illustrative. docs/multi-type-errors.md explains
# each key. Wherever a number goes you may write 0.05, 5%, 1/20, 5e-2, a parameter's name,
# or arithmetic such as 1 - skill.
kind: process
title: My process

# Optional: the units. A time that is typed with another, such as 30 s, is converted.
units: {time: min, cost: UAH}

# The types of error, and how they combine:
#   exclusive    an item has one error at most
#   lumped       two or more different errors count as "multiple"
#   joint        any set of errors; a step brings in one at most
#   independent  any set of errors; each type comes and goes by itself
errors: [typo, omission]
error_model: independent

# Optional: numbers that several places share.
parameters:
  skill: 0.9

# The steps; or the path of a table, as in elements.csv. Each may spend time, labour, cost and
# income: a number, or a distribution such as {mean: 5, sd: 1} or {uniform: [2, 4]}.
elements:
  fill_in: {type: work, errors: {typo: 0.05, omission: 0.02}, time: {mean: 5, sd: 1}, cost: 2}
  review: {type: check, detect: skill, false_alarm: 0.02, time: 1}
  correct: {type: rework, remove: {typo: 0.95, omission: 0.8}, errors: 0.01, time: 2}
  # start_afresh: {type: renewal, time: 1}
  file_away: {type: delay, time: 0.5}

# Optional: sub-processes with names.
parts:
  form: fill_in >> rework_loop(review, correct, max_cycles=3)

# a >> b                                  in order
# repeat(a, 4)                            exactly four times
# choice(a, b, weights=[0.7, 0.3])        one at random
# branch(check, if_passed, if_rejected)   one by the verdict of a check
# inspect(check, fix, share=0.2)          check some items, and fix the rejects once
# rework_loop(check, fix)                 fix until the check passes
# retry(a, check)                         throw the attempt away and do it again
# parallel(a, b)                          at the same time; join=first waits for one only
process: repeat(form, 2) >> file_away

# Optional: adds the chance of finishing by this time.
deadline: 20

# Optional: what it costs when an item ends with an error, or unfinished. Adds loss and net_cost.
losses: {typo: 20, omission: 100, unfinished: 10}

# Optional: bounds on any numbers of the result, which then gives a verdict.
require: [error_free >= 0.98, time.mean <= 15]
