# Illustrative: errors planted in a module before its review.
kind: seeding
title: A seeded review
planted: 25
planted_found: 20
real_found: 34
require: [left.value <= 10]
