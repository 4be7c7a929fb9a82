kind: design
format: 1
title: Pumps
units:
  price: UAH
model:
  kind: system
  components: {pump: 0.9, valve: 0.99, spare: 0.8}
  blocks: {outlet: valve}
  top: pump & outlet
choose:
  pump:
    copies: [1, 3]
    mix: true
    types: {A: {takes: {price: 4}}, B: {is: 0.5, takes: {price: 1}}}
  outlet: {one: valve, two: {is: valve | spare, takes: {price: 3}}}
maximise: reliability
require: [price <= 9]
