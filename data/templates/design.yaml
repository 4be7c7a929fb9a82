# A template for a design, with illustrative numbers. docs/decisions.md explains each key.
kind: design
title: My design
units: {training: h} # optional: the units of the budgets

model: # a model of any other kind; or the path of its file, such as process.yaml
  kind: process
  units: {time: min, cost: UAH}
  parameters: {minutes: 2}
  elements:
    enter: {type: work, errors: 0.1, time: 10, cost: 5}
    verify: {type: check, detect: 1 - exp(-0.6 * minutes), time: minutes, cost: 1.5 * minutes}
    correct: {type: rework, remove: 0.9, time: 3, cost: 2}
    skip: {type: delay} # a step that does nothing
  parts: {checking: skip}
  process: enter >> checking
  losses: {error: 200}

choose:
  # An input, by its name: one of these values.
  correct.remove: [0.9, 0.95]
  # An input anywhere in a range. The answer is then searched for, and not proved.
  minutes: {between: [30 s, 8 min]}
  # A part of a process or a block of a system: named alternatives. Quote those that have commas.
  checking:
    none: skip
    once: "inspect(verify, correct)"
    until_clean: {is: "rework_loop(verify, correct)", takes: {training: 4}}
  # Any other name: named bundles of values. What the options take is summed into budgets.
  clerk:
    novice: {set: {enter.errors: 0.12, enter.cost: 4}}
    trained: {set: {enter.errors: 0.04}, takes: {training: 16}}
  # A component of a system or a complex: copies in parallel.
  # pump:
  #   copies: [1, 4] # the least and the most
  #   mix: true # optional: whether types may be mixed
  #   types: # optional; without it, write `takes` beside `copies`
  #     plain: {is: 0.9, takes: {price: 100}}
  #     sealed: {is: {rate: 1e-5}, takes: {price: 400}}

minimise: net_cost.mean # or maximise; any number of the result, or a budget
require: [error_free >= 0.99, training <= 18] # optional; in place of the model's own
