# Illustrative, as written by release 0.1.0.
kind: seeding
format: 1
title: My experiment
planted: 20
planted_found: 18
real_found: 3
claim: 4
confidence: 0.95
