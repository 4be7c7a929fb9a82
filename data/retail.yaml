# The process of a published study of retail data entry. Its inputs are lost, so these are
# illustrative, but for the check's time and its false alarms on "field", which are a column of the
# study's table.
kind: process
title: Keying in retail records
units: {time: min, cost: UAH}
errors: [field, record] # a field is missing; the record makes no sense
error_model: independent
elements:
  enter:
    type: work
    errors: {field: 0.05, record: 0.02}
    time: {mean: 12, sd: 3}
    cost: 2
  verify:
    type: check
    detect: {field: 0.9, record: 0.8}
    false_alarm: {field: 0.0588, record: 0.02}
    time: {mean: 4, sd: 0.8}
    cost: 0.5
process: retry(enter, verify)
deadline: 25
losses: {field: 60, record: 150} # what it costs if a record is filed with this error
require: [error_free >= 0.99, time.mean <= 20]
