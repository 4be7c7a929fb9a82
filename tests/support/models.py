"""A small process with a closed form, for the tests of panels, reports and commands."""

RETRY = """\
kind: process
errors: [typo]
parameters: {p: 0.2, d: 0.9}
elements:
  enter: {type: work, errors: p, time: 5}
  verify: {type: check, detect: d, false_alarm: 0, time: 1}
process: retry(enter, verify)
"""


def error_free(p=0.2, d=0.9):
    return (1 - p) / (1 - p * d)
