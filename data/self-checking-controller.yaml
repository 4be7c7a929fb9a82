# Illustrative: a controller that checks its own state between stretches of work.
kind: checking
title: A self-checking controller
units: {time: seconds, cost: UAH}
require: [shares.useful >= 0.98, mean_time_between_failures >= 24 h]
corruption_rate: 1/3600
interval: 60
check_time: 0.2
detect: 0.9
false_alarm: 0.001
recovery_time: 5
recovery_success: 0.95
threshold: 90
costs: {corrupted: 4, per_recovery: 20}
