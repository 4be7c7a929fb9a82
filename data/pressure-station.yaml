# Illustrative: a station that measures the pressure in a gas main.
kind: complex
title: Pressure station
units: {time: h}
structure:
  arcs:  # [a, b]: the failure of a harms b
    - [power, sensor1]
    - [power, sensor2]
    - [power, cpu]
    - [sensor1, switch]
    - [sensor2, switch]
    - [switch, adc]
    - [adc, cpu]
    - [cpu, switch]
    - [cpu, memory]
    - [memory, cpu]
    - [cpu, radio]
    - [memory, display]
system:
  mission_time: 1000
  components:
    power: {rate: 5e-6}
    sensor1: {rate: 1.2e-4}
    sensor2: {rate: 1.2e-4}
    switch: {rate: 8e-6}
    adc: {rate: 2e-5}
    cpu: {rate: 5e-5}
    memory: {rate: 8e-6}
    radio: {rate: 1.5e-4}
    display: {rate: 4e-5}
  blocks:
    core: power & switch & adc & cpu
    reading: core & (sensor1 | sensor2)
  top: reading & (radio | memory & display)
allocation: {reliability: 0.95, time: 1000}  # also a requirement, which the station misses
tasks:
  - {name: send a reading, needs: reading & radio, delivers: 4, probability: 0.5}
  - {name: keep a log, needs: reading & memory, delivers: 3, probability: 0.3}
  - {name: show a trend, needs: reading & memory & display, delivers: 1, probability: 0.1}
  - name: find a leak
    needs: core & sensor1 & sensor2 & radio
    partial: {reading & radio: 0.4}  # one sensor finds only the large leaks
    delivers: 2
    probability: 0.1
majority:  # what if the cpu were tripled?
  {channels: 3, rate: 5e-5, repair_rate: 0.01, crews: 1, voter: 0.9995, mission_time: 1000}
