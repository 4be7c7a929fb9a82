# The classic puzzle of the trapped miner, from textbooks of probability. One door leads out in 3
# hours; the others lead back after 5 and 7 hours, and the miner never remembers which was which.
kind: graph
title: The miner's three doors
units: {time: h}
start: mine
arcs:
  - {from: mine, to: free, probability: 1/3, time: 3}
  - {from: mine, to: mine, probability: 1/3, time: 5}
  - {from: mine, to: mine, probability: 1/3, time: 7}
deadline: 10
