# A template for checking and recovery at run time. Its figures are illustrative.
kind: checking
title: My program
unit: minutes            # optional: the one unit of all the times and rates
corruption_rate: 1/500   # corruptions per unit of working time
interval: 20             # the work between two checks; leave it out to use the best
check_time: 0.1
recovery_time: 2
detect: 0.95             # optional: the chance that a check sees a corruption (1)
false_alarm: 0.01        # optional: the chance of an alarm on a sound program (0)
recovery_success: 0.9    # optional: the chance that a recovery removes a corruption (1)
threshold: 25            # optional: a longer outage is a failure, a shorter one a glitch
require: [shares.useful >= 0.95]   # optional: bounds on numbers of the result
costs:                   # optional: the cost of a unit of time in each state
  useful: 0
  checking: 1
  corrupted: 3
  recovery: 1
  false_recovery: 1
  per_recovery: 5        # and of each recovery
