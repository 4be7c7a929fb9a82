# How much redundancy does the pressure station need? All figures are illustrative.
# As it is, the station misses its target: a reliability of 0.95 over 1000 hours. Spares help most
# in the blocks that every reading needs, but the weakest block is not always the cheapest to double.
#   relkit eval example:station-redundancy.yaml --save station.yaml
#   relkit eval example:station-redundancy.yaml --trade-off achieved.reliability
kind: design
title: Spares for the pressure station
model: pressure-station.yaml
units: {price: UAH} # `price` is a budget: the sum of what the chosen copies take

# Copies work in parallel, and each fails independently of the others. One that works is enough.
# The first copy is paid for too, so the price is that of all the blocks that are listed here.
choose:
  power: {copies: [1, 2], takes: {price: 1500}}
  sensor1: {copies: [1, 2], takes: {price: 1400}}
  switch: {copies: [1, 2], takes: {price: 300}}
  adc: {copies: [1, 2], takes: {price: 700}}
  cpu:
    copies: [1, 2]
    mix: true # a plain board may stand beside a rugged one
    types:
      plain: {takes: {price: 2600}} # the cpu as the model has it
      rugged: {is: {rate: 1.5e-5}, takes: {price: 4500}}
  radio: {copies: [1, 2], takes: {price: 1900}}

minimise: price
# There is no `require` here, so the model's own holds: the target in its `allocation`.
