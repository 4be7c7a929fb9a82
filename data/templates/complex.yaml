# Illustrative template of a measurement complex. Every section is optional.
kind: complex
title: My instrument
parameters: {wear: 1e-4}       # a name here may stand wherever a number goes
units: {time: h}               # for all sections; a time such as 30 days is converted
require: [effectiveness.delivered >= 0.8]   # the allocation's target is a requirement too

structure:                     # paths, ranks and bottlenecks
  blocks: [sensor, adc, link1, link2]   # optional: their order, and any that no arc touches
  arcs:                        # or the path of a table like structure.csv
    - [sensor, adc]            # the failure of sensor harms adc
    - [adc, link1, 2.5]        # with a length
    - {from: adc, to: link2, length: 1, multiplicity: 2, name: bus}

system:                        # as in system.yaml, or the path of such a file
  mission_time: 1000
  components:
    sensor: {rate: wear}
    adc: {rate: 2e-5}
    link1: 0.95
    link2: 0.95
  top: sensor & adc & (link1 | link2)   # or from the diagram: {from: sensor, to: [link1, link2]}

allocation:                    # how good must each component be?
  reliability: 0.99            # or unreliability: 1e-15, or mean_life: 50000
  time: 1000                   # default: the system's mission_time
  ranks: {sensor: 3, adc: 2, link1: 1, link2: 1}   # default: the structure's simple ranks
  method: exact                # or textbook

tasks:                         # what is left after partial failures?
  - {name: measure, needs: sensor & adc, delivers: 2, probability: 0.7}
  - name: send at full speed
    needs: sensor & adc & link1 & link2
    partial: {sensor & adc & (link1 | link2): 0.5}   # the effect when `needs` fails
    delivers: 3                # default: 1
    probability: 0.3           # default: all tasks are equally likely

majority:                      # is voting worth it?
  channels: 3                  # an odd number
  rate: wear                   # of one channel; or its reliability, as channel: 0.9
  mission_time: 1000
  voter: 0.999                 # the probability that a voter works
  voters: 1                    # 3 for the multiplexed scheme
  repair_rate: 0.1             # leave out for no repair
  crews: 1                     # default: one per channel; or, in its place, spares: unlimited
