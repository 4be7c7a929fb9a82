# Illustrative, as written by release 0.1.0.
kind: checking
format: 1
title: My program
unit: minutes
corruption_rate: 0.002
check_time: 0.1
recovery_time: 2
detect: 0.95
false_alarm: 0.01
recovery_success: 0.9
interval: 20
threshold: 25
costs:
  useful: 0
  checking: 1
  corrupted: 3
  recovery: 1
  false_recovery: 1
  per_recovery: 5
