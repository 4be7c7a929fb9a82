# A template for a log of software failures. Its figures are illustrative.
kind: failures
title: My program
# The log is a table (see failures.csv), or one of these lists:
#   intervals: [3, 30, 113]                      the time from each failure to the next
#   times: [3, 33, 146]                          the time of each failure
#   dates: [2026-03-02, 2026-03-05, 2026-03-11]
#   ends: [7, 14, 21] with counts: [9, 4, 2]     the failures in each period
data: failures.csv
# sheet: Log                     # for a workbook
# columns: {interval: Uptime}    # if the table has headers of its own
unit: hours                      # optional
start: 2026-03-02                # optional: the date of time 0, to have the release as a date
end: 800                         # optional: when observation stopped, as a time or a date
resolution: 0.5                  # optional: the least time that the log can tell from 0
size: 12.5                       # optional: the program's size, say in thousands of lines
require: [mean_time_to_failure >= 100 h]   # optional; or bound intensity or faults_left
models: [jelinski-moranda, goel-okumoto, musa-okumoto, geometric]   # optional; by default all
