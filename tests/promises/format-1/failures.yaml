# Illustrative, as written by release 0.1.0.
kind: failures
format: 1
title: My program
unit: hours
start: "2026-03-02"
end: 800
resolution: 0.5
size: 12.5
models: [jelinski-moranda, goel-okumoto, musa-okumoto, geometric]
intervals: [2, 5, 1, 9, 4, 0, 14, 8, 21, 12, 33, 19, 46, 27, 71, 58, 112, 94, 183]
