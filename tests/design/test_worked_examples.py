"""The two bundled designs, against brute force that takes only the files' numbers."""

import math
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
import yaml

from relkit import load
from relkit.files import bundled


def plain(name):
    return yaml.safe_load((bundled("data") / name).read_text("utf-8"))


def test_where_to_check():
    design = plain("where-to-check.yaml")
    model = design["model"]
    errors, elements = model["errors"], model["elements"]
    states = np.array(list(product([0, 1], repeat=len(errors))))

    def chances(name, key):
        given = elements[name].get(key, {})
        return [given.get(x, 0) if isinstance(given, dict) else given for x in errors]

    def moves(name):
        matrix = np.eye(1)
        for new, gone in zip(chances(name, "errors"), chances(name, "remove"), strict=True):
            matrix = np.kron(matrix, [[1 - new, new], [gone, 1 - gone]])
        return matrix

    def spending(name):
        time = elements[name]["time"]
        minutes = float(time.removesuffix(" s")) / 60 if isinstance(time, str) else time
        return np.array([elements[name]["cost"], minutes], float)

    def outcome(options):
        """The net cost and the time. A loop is unrolled until nothing is left in it."""
        items, spent = np.eye(len(states))[0], np.zeros(2)
        for place, option in options.items():
            station = place.removeprefix("after_")
            items, spent = items @ moves(station), spent + spending(station)
            if (text := design["choose"][place][option]) == "skip":
                continue
            form, check, fix = text.replace("(", " ").replace(",", "").rstrip(")").split()
            quiet = (1 - elements[check]["false_alarm"]) ** (1 / len(errors))  # of an absent type
            passing = np.where(states, 1 - np.array(chances(check, "detect")), quiet).prod(axis=1)
            passed, repair = 0, moves(fix)
            for _ in range(1 if form == "inspect" else 20):
                spent += items.sum() * spending(check) + items @ (1 - passing) * spending(fix)
                passed, items = passed + items * passing, items * (1 - passing) @ repair
            items = items + passed
        return spent[0] + items @ states @ [model["losses"][x] for x in errors], spent[1]

    every = [
        dict(zip(design["choose"], x, strict=True)) for x in product(*design["choose"].values())
    ]
    allowed = [(cost, x) for x in every for cost, time in [outcome(x)] if time <= 23]
    cost, options = min(allowed, key=lambda pair: pair[0])
    best = load("example:where-to-check.yaml").evaluate()
    assert (best.objective, dict(best.choices), best.proved) == (pytest.approx(cost), options, True)
    assert 0 < list(options.values()).count("none") < len(options)


def test_how_many_spares_the_station_needs():
    choose = plain("station-redundancy.yaml")["choose"]
    components = plain("pressure-station.yaml")["system"]["components"]

    def failing(component):
        return -math.expm1(-1000 * float(component["rate"]))

    def options(name):
        """The price, the reliability and the copies of each."""
        types, (least, most) = (
            choose[name].get("types", {name: choose[name]}),
            choose[name]["copies"],
        )
        for count in range(least, most + 1):
            for pick in combinations_with_replacement(types, count):
                fails = math.prod(failing(types[x].get("is", components[name])) for x in pick)
                price = sum(types[x]["takes"]["price"] for x in pick)
                yield price, 1 - fails, {x: pick.count(x) for x in pick}

    found = []
    for picks in product(*map(options, choose)):
        prices, working, copies = (
            dict(zip(choose, x, strict=True)) for x in zip(*picks, strict=True)
        )
        p = {name: 1 - failing(each) for name, each in components.items()} | working
        sensing = 1 - (1 - p["sensor1"]) * (1 - p["sensor2"])
        telling = 1 - (1 - p["radio"]) * (1 - p["memory"] * p["display"])
        reliability = p["power"] * p["switch"] * p["adc"] * p["cpu"] * sensing * telling
        found += [(sum(prices.values()), reliability, copies)] * (reliability >= 0.95)
    price, reliability, copies = min(found, key=lambda each: each[0])
    best = load("example:station-redundancy.yaml").evaluate()
    assert (best.objective, dict(best.choices), best.proved) == (price, copies, True)
    assert best.result.system.reliability == pytest.approx(reliability)
