"""The lab on GL-models: a fire-water system that is down too often."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, cast

from relkit.core.formatting import format_number as shown
from relkit.course.exercise import PROBABILITY, Draw, Exercise
from relkit.course.labs import Conclusion, Lab, Redesign
from relkit.course.system import BRIDGE
from relkit.design import Design
from relkit.system import AvailabilityResult, System

_PROCESSORS = [f"x{k}" for k in range(1, 7)]
_COMPUTER = "basic(1, x1, x2, x3, x4) & basic(1, x3, x4, x5, x6)"
_GRADES = {"keep": 1, "industrial": 0.7, "rugged": 0.4}
_CABLES = {"keep": 1, "armoured": 0.5}
_MONTHS = {"keep": 12, "half-yearly": 6, "quarterly": 3}
# The least and the greatest price of each option, and its words.
_OFFERS = {
    "processors": {
        "industrial": (8, 24, "Each processor's probability is multiplied by 0.7."),
        "rugged": (26, 50, "Each processor's probability is multiplied by 0.4."),
    },
    "links": {"armoured": (12, 40, "Each link's probability is multiplied by 0.5.")},
    "pumps": {
        "same make": (8, 20, "A third pump like the first two. It shares their common cause."),
        "other make": (24, 60, "A third pump that is down as often, but has no common cause."),
    },
    "power": {"second supply": (15, 50, "An identical, independent supply. Either one is enough.")},
    "valve": {
        "half-yearly": (8, 24, "The valve is tested every 6 months."),
        "quarterly": (26, 48, "The valve is tested every 3 months."),
    },
}
_WORDS = {"make[all]": "the common cause", "supply": "the supply", "valve": "the valve"}
_DIGITS = "Give a probability, with four significant digits."

Figures = Mapping[str, Mapping[str, float]]  # a number for each option of each choice


@dataclass(frozen=True)
class _Plant:
    """One student's numbers. All but the last two are probabilities of being down."""

    processor: float
    links: tuple[float, ...]
    pump: float
    supply: float
    beta: float
    rate: float

    def today(self) -> System:
        """The whole system before anything is bought."""
        pumps = ["pump1", "pump2"]
        down = dict.fromkeys(_PROCESSORS, self.processor) | dict.fromkeys(pumps, self.pump)
        down |= dict(zip("abcde", self.links, strict=True), supply=self.supply)
        components = {name: {"failure_probability": q} for name, q in down.items()}
        return System(
            {**components, "valve": {"rate": self.rate, "test_interval": _MONTHS["keep"]}},
            f"{_COMPUTER} & bridge & (pump1 | pump2) & supply & valve",
            {"bridge": BRIDGE},
            common_causes={"make": {"members": pumps, "beta": self.beta}},
        )

    def stages(self) -> Figures:
        """The mean unavailability of each of the five stages, under each of its options."""

        def down(top: Any, components: Mapping[str, float], **more: Any) -> float:
            parts = {name: {"failure_probability": q} for name, q in components.items()}
            return System(parts, "stage", {"stage": top}, **more).evaluate_crisp().unreliability

        def pumps(like: int, *others: str) -> float:
            members = [f"pump{k + 1}" for k in range(like)]
            names, group = [*members, *others], {"make": {"members": members, "beta": self.beta}}
            return down(" | ".join(names), dict.fromkeys(names, self.pump), common_causes=group)

        def valve(months: float) -> float:
            tested = System({"valve": {"rate": self.rate, "test_interval": months}}, "valve")
            return cast(AvailabilityResult, tested.evaluate_crisp()).mean_unavailability

        links = dict(zip("abcde", self.links, strict=True))
        return {
            "processors": {
                option: down(_COMPUTER, dict.fromkeys(_PROCESSORS, self.processor * k))
                for option, k in _GRADES.items()
            },
            "links": {
                option: down(BRIDGE, {name: q * k for name, q in links.items()})
                for option, k in _CABLES.items()
            },
            "pumps": {"keep": pumps(2), "same make": pumps(3), "other make": pumps(2, "other")},
            "power": {
                "keep": self.supply,
                "second supply": down("a | b", dict.fromkeys("ab", self.supply)),
            },
            "valve": {option: valve(months) for option, months in _MONTHS.items()},
        }


def make_lab(draw: Draw) -> Lab:
    """A system of five stages in series, of which several must be improved."""
    plant = _Plant(
        processor=draw.number(0.014, 0.026, 0.001),
        links=tuple(draw.number(0.025, 0.06, 0.001) for _ in range(5)),
        pump=draw.number(0.025, 0.045, 0.001),
        supply=draw.number(0.002, 0.006, 0.0001),
        beta=draw.number(0.06, 0.15, 0.01),
        rate=draw.number(0.0005, 0.001, 0.00001),
    )
    prices = {
        choice: {"keep": 0} | {name: draw.whole(*offer[:2]) for name, offer in offers.items()}
        for choice, offers in _OFFERS.items()
    }
    stages = plant.stages()
    today = {choice: figures["keep"] for choice, figures in stages.items()}
    limit = round(_in_series(today) * draw.number(0.4, 0.6, 0.01), 4)
    designs = [dict(zip(prices, each, strict=True)) for each in product(*prices.values())]
    best = min(
        (each for each in designs if _in_series(_picked(stages, each)) <= limit),
        key=lambda each: sum(_picked(prices, each).values()),
    )
    budget = 5 * math.ceil(sum(_picked(prices, best).values()) / 5)
    parts = (
        _processors(plant, today["processors"]),
        _links(plant, today["links"]),
        _pumps(plant, today["pumps"]),
        _whole(plant, today),
        _most_critical(plant, today),
        _third_pump(plant, stages, today),
        _redesign(plant, stages, prices, limit, budget, best),
        _conclusion(_in_series(today), _in_series(_picked(stages, best)), limit),
    )
    return Lab("A fire-water system", _story(plant, prices, limit, budget), parts)


def _picked(figures: Figures, design: Mapping[str, str]) -> dict[str, float]:
    return {choice: figures[choice][option] for choice, option in design.items()}


def _in_series(stages: Mapping[str, float], **changed: float) -> float:
    return 1 - math.prod(1 - q for q in {**stages, **changed}.values())


def _story(plant: _Plant, prices: Figures, limit: float, budget: int) -> str:
    links = "\n".join(
        f"| link {name}, between {start} and {end} | {q} |"
        for (start, end, name), q in zip(BRIDGE.edges, plant.links, strict=True)
    )
    offers = "\n".join(
        f"| {choice} | {option} | {words} | {prices[choice][option]} |"
        for choice, options in _OFFERS.items()
        for option, (_, _, words) in options.items()
    )
    return f"""\
A warehouse has a system that detects a fire and pumps water onto it. A fire can start at any
moment, so the insurer requires a **mean unavailability of at most {limit}**. The system misses
this. All the numbers are illustrative.

The system is up while all five of its stages are up:

- **Processors.** Detection runs on x1, x2, x3 and x4. Control runs on x3, x4, x5 and x6. Each of
  these two subsystems survives one failure among its four processors, and both are needed.
- **Links.** A signal must get from the control room s to the pump house t. Five links join them
  through the junctions u and v, as in the bridge of the lesson. Each link works both ways.
- **Pumps.** There are two, and one is enough. They are of one make (the same model from the same
  factory), and have a common cause with the beta factor {plant.beta}.
- **Power.** There is one supply.
- **Valve.** There is one. It fails at the rate of {plant.rate} a month. Its failure stays hidden
  until a test, which mends it at once. It is tested every 12 months.

Only the valve's probability of being down changes with time. Apart from the common
cause of the pumps, all components are independent.

| Component | Probability of being down |
|---|---|
| each processor | {plant.processor} |
{links}
| each pump, from all causes | {plant.pump} |
| the supply | {plant.supply} |

You have a **budget of {budget} thousand UAH**. For each stage you may buy one of its options, or
choose `keep`, which changes nothing and costs nothing.

| Stage | Option | What it does | Price, thousand UAH |
|---|---|---|---|
{offers}"""


def _processors(plant: _Plant, answer: float) -> Exercise:
    q, p = plant.processor, 1 - plant.processor
    one = 1 - p**4 - 4 * q * p**3
    return Exercise(
        "Part 1. The processors, by hand",
        "What is the probability that the stage of processors is down? Condition on the two "
        f"processors that the subsystems share. {_DIGITS}",
        "Take three cases: both shared processors work, one does, or neither does. In each case, "
        "how many of its own two processors may a subsystem lose?",
        "If both shared processors work, each subsystem may lose one of its own two. If one works, "
        "it may lose none. If neither works, the stage is down. So "
        rf"$Q = 1 - p^2 (1 - q^2)^2 - 2pq \cdot p^4$, with $q = {q}$ and $p = 1 - q$.",
        answer,
        slips=[
            (1 - (1 - one) ** 2, "You took the subsystems as independent, but they share two."),
            (one, "That is one subsystem. The stage needs both."),
            (1 - p**6 - 6 * q * p**5, "The stage survives some pairs, such as x1 and x6."),
        ],
        within=PROBABILITY,
    )


def _links(plant: _Plant, answer: float) -> Exercise:
    a, b, c, d, e = plant.links
    joined = 1 - (1 - a * c) * (1 - b * d)
    apart = (a + b - a * b) * (c + d - c * d)
    return Exercise(
        "Part 2. The links, in plain Python",
        "What is the probability that no signal can get from s to t? Sum over the 32 states of "
        f"the links. Then confirm your result by conditioning on link e. {_DIGITS}",
        "There are four routes: a and b; c and d; a, e and d; c, e and b.",
        f"With e up, the stage is down if a and c are, or if b and d are: {shown(joined, 5)}. With "
        f"e down, both direct routes must be down: {shown(apart, 5)}. Weigh these by "
        f"{shown(1 - e)} and {e}.",
        answer,
        slips=[
            (apart, "You left out link e, which opens two more routes."),
            (joined, "You took link e as perfect. It can be down too."),
        ],
        within=PROBABILITY,
    )


def _pumps(plant: _Plant, answer: float) -> Exercise:
    q, beta = plant.pump, plant.beta
    return Exercise(
        "Part 3. The pumps, by hand",
        f"What is the probability that both pumps are down? {_DIGITS}",
        "Either the common cause has struck, or it has not and each pump has failed alone.",
        rf"$Q = \beta q + (1 - \beta q)\,((1 - \beta)\,q)^2$, with $\beta = {beta}$ and $q = {q}$.",
        answer,
        slips=[
            (q * q, "You took the pumps as independent. They have a common cause."),
            (beta * q, "That is the common cause alone. The pumps can also fail one by one."),
            (beta * q + q * q, "A pump fails alone with less than q: take the common share out."),
        ],
        within=PROBABILITY,
    )


def _whole(plant: _Plant, today: Mapping[str, float]) -> Exercise:
    figures = ", ".join(f"{stage} {shown(q, 5)}" for stage, q in today.items())
    return Exercise(
        "Part 4. The whole system",
        "Build the whole system in relkit. What is its mean unavailability? Confirm it from your "
        f"first three answers, the supply and the valve. {_DIGITS}",
        "Give the valve a `rate` and a `test_interval`, and the other components a "
        "`failure_probability`. Join the five stages with `&`, and remember `common_causes`.",
        f"The stages are down with these probabilities: {figures}. They share nothing, so multiply "
        "their probabilities of being up, and take the product from 1.",
        _in_series(today),
        slips=[
            (
                sum(today.values()),
                "You added the stages, but two can be down at once. Use the rule for a series.",
            ),
            (_in_series(today, pumps=plant.pump**2), "The common cause of the pumps is missing."),
            (
                _in_series(today, valve=-math.expm1(-12 * plant.rate)),
                "You took the valve just before its test. Take its mean between two tests.",
            ),
            (
                _in_series(today, valve=0),
                "The valve is missing, or you took it just after a test. Take its mean.",
            ),
        ],
        within=PROBABILITY,
        points=2,
    )


def _most_critical(plant: _Plant, today: Mapping[str, float]) -> Exercise:
    found = plant.today().importance(mean=True)
    first = found.ranked()[0]
    share, whole = found.criticality[first], _in_series(today)
    return Exercise(
        "Part 5. What matters most",
        "Find the criticality of each component for the mean unavailability. Count the common "
        "cause of the pumps as a component too. What is the largest criticality? Give a share "
        "between 0 and 1, with four significant digits.",
        "Call `importance(mean=True)` on your model, and read the column of criticality.",
        f"The most critical is {_WORDS.get(first, f'`{first}`')}. If it never failed, the mean "
        f"unavailability would fall from {shown(whole, 5)} to {shown(whole * (1 - share), 5)}. "
        "The criticality is that fall, as a share of the first figure.",
        share,
        slips=[
            (max(found.birnbaum.values()), "That is a Birnbaum importance, not a criticality."),
            (
                max(found.fussell_vesely.values()),
                "That is a Fussell-Vesely importance. The criticality is a little smaller.",
            ),
            (share * whole, "That is the fall in unavailability. Give it as a share of the whole."),
        ],
        within=PROBABILITY,
    )


def _third_pump(plant: _Plant, stages: Figures, today: Mapping[str, float]) -> Exercise:
    pumps = stages["pumps"]
    return Exercise(
        "Part 6. Try one design",
        "The owner wants to buy a third pump of the same make, and nothing else. What would the "
        f"mean unavailability of the whole system then be? {_DIGITS}",
        "Add the pump to the components, to the expression, and to the members of the group.",
        f"The stage of pumps goes from {shown(pumps['keep'], 5)} to "
        f"{shown(pumps['same make'], 5)}. The common cause alone is "
        f"{shown(plant.beta * plant.pump)}, and no pump of that make lowers it. The other stages "
        "stay as in part 4.",
        _in_series(today, pumps=pumps["same make"]),
        slips=[
            (
                _in_series(today, pumps=pumps["other make"]),
                "The new pump is of the same make, so the common cause stops it too.",
            ),
            (pumps["same make"], "That is the stage of pumps. Give the whole system."),
            (_in_series(today), "That is the system as it is today, with two pumps."),
        ],
        within=PROBABILITY,
    )


def _redesign(
    plant: _Plant,
    stages: Figures,
    prices: Figures,
    limit: float,
    budget: int,
    best: Mapping[str, str],
) -> Redesign:
    # The stages share nothing, so each stands as one component, and a check is quick.
    components: dict[str, Any] = {
        f"{x}_stage": {"failure_probability": f"{x}_now"} for x in stages if x != "valve"
    }
    components["valve_stage"] = {"rate": plant.rate, "test_interval": "valve_now"}
    values = {**stages, "valve": _MONTHS}
    today = {f"{choice}_now": own["keep"] for choice, own in values.items()}
    choose = {
        choice: {
            option: {"set": {f"{choice}_now": values[choice][option]}, "takes": {"price": price}}
            for option, price in own.items()
        }
        for choice, own in prices.items()
    }
    model = System(components, " & ".join(components), parameters=today)
    require = [f"mean_unavailability <= {limit}", f"price <= {budget}"]
    return Redesign(
        "Part 7. Redesign it",
        f"Choose one option for each stage, so that the mean unavailability is at most {limit} "
        f"and the price is at most {budget} thousand UAH.",
        "Work out what each option removes for its price, or try every design in a loop.",
        "The stages share nothing, so work out each stage once for each of its options. Then loop "
        "over the 108 designs with `product`, and keep those that meet both bounds. This one is "
        "the cheapest.",
        Design(model, choose, minimise="price", require=require, units={"price": "thousand UAH"}),
        known=best,
    )


def _conclusion(before: float, after: float, limit: float) -> Conclusion:
    return Conclusion(
        "Part 8. Your conclusion",
        "Write five to eight sentences for the owner. Say why the system misses its requirement, "
        "what to buy, and how much margin that leaves. Say whether the third pump of part 6 is "
        "enough, and why. Name one assumption that could make your result too hopeful.",
        f"A good answer compares today's {shown(before)} with the bound {limit}, and names the "
        "stages that add most to it. It gives the design, its price and its figure, which is "
        f"{shown(after)} for the cheapest one. It explains that a third pump of the same make "
        "leaves the common cause and the other four stages as they are. It questions an "
        "assumption, such as that a test finds every failure, or that one fire cannot cut "
        "several links.",
    )
