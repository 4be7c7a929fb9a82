# Illustrative: a loop that shuts off a feed line when its pressure is too high.
kind: system
title: A safety loop
units: {time: h}
require: [mean_unavailability <= 0.01]
mission_time: 25000
parameters: {sensor_rate: 2e-6, sensor_test: 1 year, valve_test: 6 months}
components:
  sensor1: {rate: sensor_rate, test_interval: sensor_test} # a failure is hidden until a test
  sensor2: {rate: sensor_rate, test_interval: sensor_test}
  sensor3: {rate: sensor_rate, test_interval: sensor_test}
  solver: {rate: 2e-5, repair_time: 24 h} # a failure is seen at once
  valve: {rate: 1.5e-6, test_interval: valve_test}
common_causes:
  sensors: {members: [sensor1, sensor2, sensor3], beta: 0.1}
blocks:
  vote: at_least(2, sensor1, sensor2, sensor3)
top: vote & solver & valve
