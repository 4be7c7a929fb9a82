# Musa's System 1, with the failure-free time that followed its last failure.
# Collected by John Musa at Bell Laboratories; figures from the pysrat package (MIT licence).
kind: failures
title: Musa's System 1
data: musa-system-1.csv
end: 91208
units: {time: seconds}
require: [faults_left <= 10]   # illustrative, and not Musa's
