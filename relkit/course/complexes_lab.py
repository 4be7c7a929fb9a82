"""The lab on measurement complexes: a river gauge that misses its target."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from relkit.complexes import BlockDiagram, Complex, Task
from relkit.core.formatting import format_number
from relkit.course.complexes import bridge_slips
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.course.labs import Conclusion, Lab, Redesign, markdown_table
from relkit.design import Design, DesignResult
from relkit.system import System
from relkit.system.model import allowing_unused_components

_MILLION = 1e6
# What each block is, and the range of its failures per million hours.
_BLOCKS = {
    "power": ("the power supply", 6, 18),
    "sensor1": ("a level sensor", 60, 130),
    "sensor2": ("a level sensor", 60, 130),
    "adc1": ("the converter of sensor1", 40, 100),
    "adc2": ("the converter of sensor2", 40, 100),
    "link": ("joins either sensor to the other converter", 30, 90),
    "cpu": ("the processor", 20, 45),
    "radio": ("sends the readings", 90, 200),
    "logger": ("stores the readings", 70, 160),
}
_HARMS = {
    "power": ["sensor1", "sensor2", "cpu"],
    "sensor1": ["adc1", "link"],
    "sensor2": ["adc2", "link"],
    "link": ["adc1", "adc2"],
    "adc1": ["cpu"],
    "adc2": ["cpu"],
    "cpu": ["radio", "logger"],
}
_MAY_HARM = {"power": ["adc1", "adc2", "link", "radio", "logger"], "cpu": ["link", "adc1", "adc2"]}
_BRIDGE = ("sensor1", "adc1", "sensor2", "adc2", "link")  # in the order of x1 … x5
_READING = "sensor1 & adc1 | sensor2 & adc2 | sensor1 & link & adc2 | sensor2 & link & adc1"
_TOP = "power & reading & cpu & (radio | logger)"
_TASKS = {
    "send the level": ("power & reading & cpu & radio", "power, a reading, cpu and radio"),
    "keep a record": ("power & reading & cpu & logger", "power, a reading, cpu and logger"),
    "compare the sensors": (
        "power & sensor1 & sensor2 & adc1 & adc2 & cpu",
        "power, both sensors, both converters and cpu",
    ),
}
# Each upgrade's expression, and the range of its price in hundreds of UAH.
_UPGRADES = {
    ("power", "two"): ("power_a | power_b", 6, 24),
    ("sensor1", "two"): ("sensor1_a | sensor1_b", 5, 20),
    ("adc2", "two"): ("adc2_a | adc2_b", 3, 14),
    ("cpu", "rugged"): ("rugged", 12, 28),
    ("cpu", "voted"): ("voter & majority(cpu_a, cpu_b, cpu_c)", 29, 40),
    ("radio", "two"): ("radio_a | radio_b", 8, 22),
    ("radio", "three"): ("radio_a | radio_b | radio_c", 24, 40),
}
_PRESENT = {"power": "one", "sensor1": "one", "adc2": "one", "cpu": "plain", "radio": "one"}


@dataclass(frozen=True)
class _Gauge:
    """One student's data. Rates are failures per million hours, and prices are in UAH."""

    hours: int
    rates: Mapping[str, int]
    harms: Mapping[str, list[str]]
    amounts: Mapping[str, int]
    rugged: int
    voter: float
    beta: float
    prices: Mapping[tuple[str, str], int]
    budget: int

    @property
    def arcs(self) -> list[tuple[str, str]]:
        return [(block, other) for block, others in self.harms.items() for other in others]

    def model(self) -> Complex:
        components = {name: {"rate": rate / _MILLION} for name, rate in self.rates.items()}
        return Complex(
            structure=self.arcs,
            system=System(components, _TOP, {"reading": _READING}, mission_time=self.hours),
            tasks=[Task(_TASKS[name][0], amount) for name, amount in self.amounts.items()],
        )

    def design(self, **aim: Any) -> Design:
        """A block that may be upgraded stands for its present unit, or for new ones."""
        rates = {name: rate for name, rate in self.rates.items() if name not in _PRESENT}
        rates |= {f"{name}_{unit}": self.rates[name] for name in _PRESENT for unit in "1ab"}
        rates |= {"cpu_c": self.rates["cpu"], "radio_c": self.rates["radio"], "rugged": self.rugged}
        components = {name: {"rate": rate / _MILLION} for name, rate in rates.items()}
        choose: dict[str, Any] = {name: {option: f"{name}_1"} for name, option in _PRESENT.items()}
        for (name, option), price in self.prices.items():
            choose[name][option] = {"is": _UPGRADES[name, option][0], "takes": {"price": price}}
        with allowing_unused_components():
            system = System(
                {**components, "voter": self.voter},
                _TOP,
                {"reading": _READING, **{name: f"{name}_1" for name in _PRESENT}},
                mission_time=self.hours,
                common_causes={"surge": {"members": ["power_a", "power_b"], "beta": self.beta}},
            )
        return Design(system, choose, units={"price": "UAH"}, **aim)


def _draw_gauge(draw: Draw) -> _Gauge:
    hours = draw.whole(10, 20) * 100
    rates = {name: draw.whole(low, high) for name, (_, low, high) in _BLOCKS.items()}
    harms = {
        name: [*others, *(other for other in _MAY_HARM.get(name, ()) if draw.whole(0, 1))]
        for name, others in _HARMS.items()
    }
    prices = {key: draw.whole(low, high) * 100 for key, (_, low, high) in _UPGRADES.items()}
    dearest = {name: price for (name, _), price in prices.items()}  # each block's last option
    return _Gauge(
        hours,
        rates,
        harms,
        amounts={name: draw.whole(2, 12) for name in _TASKS},
        rugged=draw.whole(7, 17),
        voter=draw.number(0.994, 0.999, 0.001),
        beta=draw.number(0.05, 0.3, 0.05),
        prices=prices,
        budget=sum(dearest.values()) * draw.whole(40, 65) // 10_000 * 100,
    )


def _story(gauge: _Gauge, target: float) -> str:
    blocks = markdown_table(
        "Block | What it is | Failures per million hours | Its failure harms",
        (
            (name, _BLOCKS[name][0], rate, ", ".join(gauge.harms.get(name, ["nothing"])))
            for name, rate in gauge.rates.items()
        ),
    )
    tasks = markdown_table(
        "Task | Needs | Parameters delivered",
        ((name, _TASKS[name][1], amount) for name, amount in gauge.amounts.items()),
    )
    words = {
        ("power", "two"): f"two supplies in parallel, with a common cause of β = {gauge.beta:g}",
        ("sensor1", "two"): "two such sensors in parallel",
        ("adc2", "two"): "two such converters in parallel",
        ("cpu", "rugged"): f"one processor with {gauge.rugged} failures per million hours",
        ("cpu", "voted"): f"three plain processors, and one voter of reliability {gauge.voter:g}",
        ("radio", "two"): "two such radios in parallel",
        ("radio", "three"): "three such radios in parallel",
    }
    upgrades = markdown_table(
        "Block | Option | What takes the block's place | Price, UAH",
        ((*key, words[key], price) for key, price in gauge.prices.items()),
    )
    return (
        f"A gauge measures the level of a river. Nobody visits it for {gauge.hours} hours, and it "
        f"must get through that time with a reliability of at least {target:g}. All the data are "
        "illustrative. The blocks have constant failure rates, and fail independently. The last "
        "column gives the arcs of the diagram, which you need only for the ranks.\n\n"
        f"{blocks}\n\n"
        "There is **a reading** while all the blocks of one of these four paths work: sensor1 and "
        "adc1; sensor2 and adc2; sensor1, link and adc2; sensor2, link and adc1. **The gauge "
        "works** while it has power, a reading, the cpu, and at least one of radio and logger.\n\n"
        f"The gauge has three tasks. Each delivers all of its parameters or none.\n\n{tasks}\n\n"
        f"You may spend {gauge.budget} UAH on these upgrades, with at most one for each block. "
        "Added units have the same failure rate as the present one. Only the two supplies have a "
        f"common cause.\n\n{upgrades}"
    )


def _rank(gauge: _Gauge) -> Exercise:
    rank, near = BlockDiagram(gauge.arcs).ranks().simple["power"], gauge.harms["power"]
    onward = [gauge.harms.get(name, []) for name in near]
    return Exercise(
        "Part 1. How far a failure spreads",
        "Work out by hand the simple rank of power. Give a whole number.",
        "Count the arcs that leave power. Then add the arcs that leave each block that they reach.",
        f"{len(near)} arcs leave power, and the blocks that they reach have "
        f"{' + '.join(str(len(each)) for each in onward)} arcs of their own. Add them all.",
        rank,
        tolerance=0,
        slips=(
            (len(near), "Those are the walks of one arc. Add the walks of two arcs."),
            (len(set(near).union(*onward)), "You counted blocks. Count every walk to each block."),
        ),
        within=POSITIVE,
    )


def _reading(p: Mapping[str, float]) -> Exercise:
    system = System({name: p[name] for name in _BRIDGE}, _READING)
    works, failed = (_reliability(system, link=state) for state in (1, 0))
    return Exercise(
        "Part 2. The bridge, by hand",
        "The sensors, the converters and the link form a bridge. By conditioning on the link, find "
        "the probability that there is still a reading at the end of the time. Leave the other "
        "blocks out. Give five decimal places.",
        "Turn each rate into $p = e^{-\\lambda t}$. Take the link as working, and then as failed.",
        f"The reliabilities are {', '.join(f'{x} {p[x]:.5f}' for x in _BRIDGE)}. With the link "
        f"working, either sensor and either converter will do: {works:.6f}. With it failed, two "
        f"series pairs are in parallel: {failed:.6f}. Weigh these by the link's $p$ and $1 - p$.",
        _reliability(system),
        slips=bridge_slips([p[name] for name in _BRIDGE]),
        within=PROBABILITY,
    )


def _reliability(system: System, **changed: float) -> float:
    return replace(system, components={**system.components, **changed}).evaluate().reliability


def _whole(system: System, p: Mapping[str, float], reading: float, target: float) -> Exercise:
    found = _reliability(system)
    return Exercise(
        "Part 3. The whole gauge",
        "Confirm your answer to part 2 with a `System` of those five blocks. Then build the whole "
        "gauge as a `System`. What is its reliability? Give five decimal places.",
        "Write the four paths as a block named `reading`, and give the system a `mission_time`.",
        f"With the block `reading` as `{_READING}`, the top is `{_TOP}`. By hand, that is "
        f"{p['power']:.5f} · {reading:.5f} · {p['cpu']:.5f} · (1 − {1 - p['radio']:.5f} · "
        f"{1 - p['logger']:.5f}). It misses the target of {target:g}.",
        found,
        slips=(
            (math.prod(p.values()), "That has all nine blocks in series, but some have spares."),
            (
                p["power"] * reading * p["cpu"] * p["radio"] * p["logger"],
                "That needs both the radio and the logger. One of them is enough.",
            ),
            (found / p["power"], "You have left the power supply out."),
        ),
        within=PROBABILITY,
    )


def _limit(perfect: Mapping[str, float], present: float) -> Exercise:
    best = max(perfect.values())
    lesser = [value for value in perfect.values() if 1 - value > 1.01 * (1 - best)]
    try_all = (
        "Another block helps more than that one. Try all nine: neither a high rank nor a high "
        "failure rate makes a block the limit."
    )
    return Exercise(
        "Part 4. What limits the reliability",
        "Suppose that you could make just one block perfect. What is the highest reliability that "
        "the gauge could then have? Give five decimal places, and note which block it is.",
        "Give each block in turn the reliability 1, and evaluate the gauge each time.",
        "With one block perfect, the gauge has these reliabilities: "
        f"{', '.join(f'{name} {value:.5f}' for name, value in perfect.items())}.",
        best,
        slips=(
            *((value, try_all) for value in lesser),
            (best - present, "That is the gain. Give the reliability that the gauge then has."),
        ),
        within=PROBABILITY,
    )


def _allowed(model: Complex, gauge: _Gauge, target: float) -> Exercise:
    exact, textbook = (
        model.allocate(reliability=target, time=gauge.hours, method=method)
        for method in ("exact", "textbook")
    )
    rate, rank = exact.rates["cpu"] * _MILLION, exact.ranks["cpu"]
    return Exercise(
        "Part 5. Sharing out the target",
        "Allocate the target among all nine blocks by their simple ranks, with the exact method. "
        "Some ranks are 0, so add 1 to every rank, as relkit does. How many failures per million "
        "hours may the cpu have? Give four significant digits.",
        "Make a `Complex` with the arcs as its `structure`, and call `allocate`.",
        f"The raised ranks are {', '.join(f'{x} {r:g}' for x, r in exact.ranks.items())}. With "
        f"each rate equal to $c$ over its rank, the gauge just meets {target:g} at $c$ = "
        f"{format_number(rate * rank, 5)} per million hours. Divide by the cpu's rank. At present "
        f"the cpu has {gauge.rates['cpu']}.",
        rate,
        slips=(
            (rate / _MILLION, "That is the rate per hour. Give it per million hours."),
            (rate * rank, "That is $c$. Divide it by the cpu's rank plus 1."),
            (rate * rank / (rank - 1), "Add 1 to the cpu's rank too, before you divide $c$ by it."),
            (
                textbook.rates["cpu"] * _MILLION,
                "That is the textbook's shortcut through the mean life. Use the exact method.",
            ),
        ),
        within=POSITIVE,
    )


def _delivered(model: Complex, total: int) -> Exercise:
    found = model.effectiveness()
    done = [task["done in full"] for task in found.tasks]
    return Exercise(
        "Part 6. What is still delivered",
        "At the end of the time, what share of all the parameters does the present gauge deliver "
        "on average? Give a number from 0 to 1, with five decimal places.",
        "Find the probability of each task, and weigh it by the task's share of the parameters.",
        f"The tasks can be done with the probabilities {', '.join(f'{x:.5f}' for x in done)}. "
        f"Weigh each by its share of the {total} parameters.",
        found.delivered,
        slips=(
            (found.delivered * total, "That is the number of parameters. Give their share."),
            (math.prod(done), "You multiplied the tasks. Each delivers without the others."),
        ),
        within=PROBABILITY,
    )


def _redesign(gauge: _Gauge, target: float, best: DesignResult) -> Redesign:
    require = [f"reliability >= {target}", f"price <= {gauge.budget}"]
    return Redesign(
        "Part 7. Meet the target",
        f"Choose an option for each of {', '.join(_PRESENT)}, so that the reliability is at least "
        f"{target:g} and the upgrades cost at most {gauge.budget} UAH. The options and their "
        "prices are in the last table of the problem. To leave a block as it is, at no cost, "
        "choose `one`, or `plain` for the cpu.",
        "Compare what each upgrade gains with what it costs, or try every design in a loop.",
        "Work out the reliability of each upgraded block: $1 - q^n$ for $n$ units in parallel, "
        "$(1 - \\beta q)(1 - (1 - \\beta)^2 q^2)$ for the supplies, and $v(3p^2 - 2p^3)$ for the "
        "vote. Put it in the place of the block's own, and try all 72 designs.",
        gauge.design(minimise="price", require=require),
        known=best.choices,
    )


def make_lab(draw: Draw) -> Lab:
    """The target lies just below the best that the budget can buy, so few designs meet it."""
    gauge = _draw_gauge(draw)
    search = gauge.design(maximise="reliability", require=[f"price <= {gauge.budget}"])
    best = search.evaluate(progress=False)
    target = math.floor(best.objective * 1000 - 0.2) / 1000
    model = gauge.model()
    p = {name: math.exp(-rate / _MILLION * gauge.hours) for name, rate in gauge.rates.items()}
    system = System(p, _TOP, {"reading": _READING})
    reading = _reading(p)
    whole = _whole(system, p, reading.answer, target)
    shares = system.importance().criticality
    perfect = {name: whole.answer + shares[name] * (1 - whole.answer) for name in p}
    conclusion = Conclusion(
        "Part 8. Your advice",
        "Write five to eight sentences for the owner of the gauge. Say whether it meets its "
        "target, which block limits it, and what to buy. Explain why the ranks alone are not a "
        "safe guide. Name one assumption that could make your design miss the target.",
        f"The gauge has the reliability {whole.answer:.4f}, and misses {target:g}. Making one "
        f"block perfect helps most for {max(perfect, key=perfect.__getitem__)}. The highest rank "
        "is that of power, but a rank ignores failure rates, spares and prices. A good answer "
        f"gives a design with its price and its reliability; the best within the budget reaches "
        f"{best.objective:.4f}. The margin is thin, so a higher rate than was assumed, or a common "
        "cause among the added units, could undo it.",
    )
    parts = (
        _rank(gauge),
        reading,
        whole,
        _limit(perfect, whole.answer),
        _allowed(model, gauge, target),
        _delivered(model, sum(gauge.amounts.values())),
        _redesign(gauge, target, best),
        conclusion,
    )
    return Lab("A river gauge", _story(gauge, target), parts)
