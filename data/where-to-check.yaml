# Where should the checks stand in a line that assembles a water pump? All figures are illustrative.
# A check costs money on every pump, but a fault costs money only on the few that have it. So a check
# pays where faults are frequent or dear, and where they can still be seen.
#   relkit eval example:where-to-check.yaml
#   relkit eval example:where-to-check.yaml -p losses.leak=300      (what if a leak were cheap?)
#   relkit eval example:where-to-check.yaml --trade-off time.mean   (what does a faster line cost?)
kind: design
title: Where to check a water pump

model:
  kind: process
  title: Assembling a water pump
  units: {time: min, cost: UAH}
  errors: [noise, leak, scratch]
  error_model: independent # a pump may have several faults at once
  elements:
    # The five stations, and the faults that each brings in.
    bearings: {type: work, errors: {noise: 0.05}, time: 4, cost: 60}
    impeller: {type: work, errors: {noise: 0.01, scratch: 0.02}, time: 3, cost: 45}
    seal: {type: work, errors: {leak: 0.04}, time: 2, cost: 25}
    casing: {type: work, errors: {leak: 0.02, scratch: 0.03}, time: 5, cost: 70}
    paint: {type: work, errors: {scratch: 0.04}, time: 3, cost: 20}
    # Each check sees only some types of fault. A time in seconds is converted to minutes.
    spin: {type: check, detect: {noise: 0.9}, false_alarm: 0.02, time: 40 s, cost: 6}
    look: {type: check, detect: {leak: 0.4, scratch: 0.8}, false_alarm: 0.02, time: 30 s, cost: 5}
    pressure: {type: check, detect: {leak: 0.97}, false_alarm: 0.01, time: 3, cost: 18}
    # A repair costs more once the casing is closed.
    adjust: {type: rework, remove: 0.9, time: 4, cost: 30}
    reopen: {type: rework, remove: 0.9, time: 12, cost: 110}
    skip: {type: delay} # a step that does nothing
  # A part marks each place where a check could stand. So far there is none.
  parts: {after_bearings: skip, after_impeller: skip, after_seal: skip, after_casing: skip, after_paint: skip}
  process:
    - bearings >> after_bearings
    - impeller >> after_impeller
    - seal >> after_seal
    - casing >> after_casing
    - paint >> after_paint
  # What each fault costs if it reaches the customer. This is why the types are told apart.
  losses: {noise: 600, leak: 2500, scratch: 40}

# `inspect` repairs a rejected pump once. `rework_loop` tests it again after each repair.
choose:
  after_bearings: {none: skip, spin: "inspect(spin, adjust)"}
  after_impeller: {none: skip, spin: "inspect(spin, adjust)", look: "inspect(look, adjust)"}
  after_seal: {none: skip, look: "inspect(look, adjust)"} # an open pump cannot hold pressure
  after_casing:
    none: skip
    look: inspect(look, reopen)
    test: inspect(pressure, reopen)
    retest: rework_loop(pressure, reopen)
  after_paint: {none: skip, look: "inspect(look, reopen)", spin: "inspect(spin, reopen)"}

minimise: net_cost.mean # the cost of the work, the checks and the repairs, and the mean loss
require: [time.mean <= 23]
