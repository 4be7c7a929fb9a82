"""The lab on processes: where to put checks in a line that makes lamps."""

import math
from dataclasses import dataclass
from itertools import product

from relkit.core.formatting import format_number
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.course.labs import Conclusion, Lab, Redesign, markdown_table
from relkit.design import Design
from relkit.process import Check, Process, Rework, Structure, Work, inspect, retry, sequence

_STATIONS, _TYPES, _TOOLS = ("wire", "mount", "close"), ("contact", "scratch"), ("meter", "camera")
_OPTIONS = {"none": (), "meter": ("meter",), "camera": ("camera",), "both": _TOOLS}
_NET = "net_cost.mean"

Row = dict[str, float]
Plan = tuple[str, ...]  # an option for each station


@dataclass(frozen=True)
class _Line:
    """The data of one student, as the rows of the story's tables."""

    stations: dict[str, Row]
    checks: dict[str, Row]
    places: dict[str, Row]
    losses: Row

    def _work(self, name: str) -> Work:
        row = self.stations[name]
        return Work(name, {each: row[each] for each in _TYPES}, cost=row["cost"])

    def _check(self, name: str) -> Check:
        row = self.checks[name]
        return Check(name, {each: row[each] for each in _TYPES}, row["alarm"], cost=row["cost"])

    def wiring(self) -> Structure:
        return retry(self._work("wire"), self._check("test"))

    def model(self) -> Process:
        """Every possible check stands in the line, and a share of 0 or 1 switches it off or on."""
        steps, tools = [], {tool: self._check(tool) for tool in _TOOLS}
        for name, place in self.places.items():
            fix = Rework(f"repair after {name}", place["remove"], cost=place["cost"])
            steps.append(self.wiring() if name == "wire" else self._work(name))
            steps += [inspect(tools[tool], fix, f"{tool}_{name}") for tool in _TOOLS]
        return Process(
            sequence(*steps),
            error_model="joint",
            parameters=_shares(("none",) * len(_STATIONS)),
            losses=self.losses,
            units={"cost": "UAH"},
        )

    def price(self, station: str, option: str) -> float:
        return sum(self.places[station][tool] for tool in _OPTIONS[option])


def _switches(station: str, option: str) -> Row:
    return {f"{tool}_{station}": float(tool in _OPTIONS[option]) for tool in _TOOLS}


def _shares(plan: Plan) -> Row:
    pairs = zip(_STATIONS, plan, strict=True)
    return {name: share for pair in pairs for name, share in _switches(*pair).items()}


def _draw_line(draw: Draw) -> _Line:
    def row(**ranges: tuple[float, float, float]) -> Row:
        return {name: draw.number(*each) for name, each in ranges.items()}

    often, seldom, good, poor = (
        (0.04, 0.2, 0.005),
        (0.01, 0.06, 0.005),
        (0.75, 0.97, 0.01),
        (0.05, 0.3, 0.05),
    )
    alarm, cost, price = (0.02, 0.08, 0.01), (2, 8, 1), (10, 30, 1)
    return _Line(
        stations={
            "wire": row(contact=(0.1, 0.3, 0.005), scratch=often, cost=(12, 24, 1)),
            "mount": row(contact=(0.02, 0.14, 0.005), scratch=often, cost=(8, 16, 1)),
            "close": row(contact=seldom, scratch=seldom, cost=(5, 12, 1)),
        },
        checks={
            "test": row(contact=(0.4, 0.7, 0.05), scratch=poor, alarm=alarm, cost=cost),
            "meter": row(contact=good, scratch=poor, alarm=alarm, cost=cost),
            "camera": row(contact=poor, scratch=good, alarm=alarm, cost=cost),
        },
        places={
            name: row(remove=remove, cost=repair, meter=price, camera=price)
            for name, remove, repair in (
                ("wire", (0.9, 0.99, 0.01), (5, 20, 5)),
                ("mount", (0.7, 0.95, 0.01), (30, 90, 5)),
                ("close", (0.65, 0.9, 0.01), (80, 160, 10)),
            )
        },
        losses=row(contact=(400, 900, 50), scratch=(200, 500, 10)),
    )


def _n(number: float) -> str:
    return format_number(number, 6)


def _table(head: str, rows: dict[str, Row]) -> str:
    return markdown_table(head, ((name, *map(_n, row.values())) for name, row in rows.items()))


def _story(line: _Line, limit: float, budget: int) -> str:
    stations = "Station | Makes a contact error | Makes a scratch | Cost, UAH"
    checks = "Check | Detects a contact error | Detects a scratch | False alarm | Cost, UAH"
    places = (
        "Place: after | A repair removes an error | Cost of a repair, UAH | "
        "Price of a meter, thousand UAH | Price of a camera, thousand UAH"
    )
    return f"""\
A workshop makes desk lamps, and too many come back. All figures are illustrative.

A lamp starts with no error and goes through three stations, in the order of this table. It can get
two types of error: a loose **contact** and a **scratch**. A station makes at most one error in a
lamp, whatever happened before, and a lamp can collect both types. This is the error model `joint`.
Each cost is paid every time that the step is done.

{_table(stations, line.stations)}

Today there is one check, the **test**, straight after the station *wire*. A lamp that it rejects is
thrown away, and a new one is wired and tested, until one passes. This loop stays in every design.
A check notices each error independently, and raises a false alarm only on a lamp with no error.

{_table(checks, line.checks)}

The workshop could buy a **meter**, a **camera** or both for each of three places: after the wiring
loop, after *mount* and after *close*. Each of these checks every lamp. A lamp that it rejects is
repaired once, and goes on without being checked again by that tool. The repair removes each error
that is present, noticed or not, independently and with the probability below. It makes no new
errors. Where both tools stand, the meter and its repair come first, then the camera and its repair.

{_table(places, line.places)}

A lamp that is sold with a loose contact brings a loss of {_n(line.losses["contact"])} UAH, and one
with a scratch a loss of {_n(line.losses["scratch"])} UAH. A lamp with both errors brings both
losses. The *net cost* of a lamp is the cost of all its work, checks and repairs, plus its loss.

**The requirement:** the mean net cost must be at most {_n(limit)} UAH. **The budget** for tools is
{budget} thousand UAH. Their prices are paid once, and are no part of the net cost."""


def _target(net: dict[Plan, float], affordable: list[Plan]) -> float:
    """A round limit that only the best two or so designs meet, and that no design lies close to."""
    tenths = math.ceil(10 * sorted(net[plan] for plan in affordable)[1])
    while any(abs(tenths / 10 - each) < 0.02 for each in net.values()):
        tenths += 1
    return tenths / 10


def _wiring_loop(line: _Line, leaves: Row) -> Exercise:
    wire, test = line.stations["wire"], line.checks["test"]
    right = 1 - wire["contact"] - wire["scratch"]
    contact, scratch = (wire[each] * (1 - test[each]) for each in _TYPES)
    clean = right * (1 - test["alarm"])
    return Exercise(
        title="Part 1. The wiring loop, by hand",
        question="What is the probability that a lamp which leaves the wiring loop has a loose "
        "contact? Give four significant digits.",
        hint="List the three ways in which one try can pass the test.",
        working=f"One try passes with no error with {_n(clean)}, with a loose contact with "
        f"{_n(contact)}, and with a scratch with {_n(scratch)}. Divide the second by their sum.",
        answer=leaves["contact"],
        within=PROBABILITY,
        slips=[
            (contact, "That is a share of all tries. Only the tries that pass leave the loop."),
            (contact / (clean + contact), "Some scratched lamps pass the test too."),
            (contact / (right + contact + scratch), "The test also rejects some good lamps."),
        ],
    )


def _both_errors(line: _Line, leaves: Row, today: Row) -> Exercise:
    contact, scratch = (today[f"error_probability.{each}"] for each in _TYPES)
    mount, close = line.stations["mount"], line.stations["close"]
    row = ", ".join(_n(leaves[each]) for each in ("ok", *_TYPES))
    return Exercise(
        title="Part 2. The whole line, with matrices",
        question="Write the matrices of *mount* and *close* in numpy. What is the probability that "
        "a lamp is sold with both errors today? Give four significant digits.",
        hint="Start from the row of four probabilities with which a lamp leaves the wiring loop.",
        working=f"A lamp leaves the loop with the row ({row}, 0). Multiply it by the matrix "
        f"`work({mount['contact']}, {mount['scratch']})` and then by "
        f"`work({close['contact']}, {close['scratch']})`, and take the last entry.",
        answer=contact + scratch - (1 - today["error_free"]),
        within=PROBABILITY,
        slips=[
            (contact * scratch, "The types are not independent: a station makes one at most."),
            (1 - today["error_free"], "That is the probability of at least one error."),
        ],
    )


def _net_cost(line: _Line, today: Row) -> Exercise:
    once = sum(row["cost"] for row in line.stations.values()) + line.checks["test"]["cost"]
    cost, loss = today["cost.mean"], today["loss.mean"]
    return Exercise(
        title="Part 3. The line in relkit",
        question="Build today's line as a `Process`, with its costs and losses. Confirm that its "
        "outcome `contact+scratch` is your answer to part 2. What is the mean net cost of a lamp "
        "today, in UAH? Give two decimals.",
        hint='Give the process `error_model="joint"` and its `losses`, and read `net_cost.mean`.',
        working="The line is `retry(wire, test) >> mount >> close`. Its mean cost is "
        f"{_n(cost)} UAH and its mean loss is {_n(loss)} UAH. Their sum misses the requirement.",
        answer=today[_NET],
        tolerance=0.001,
        within=POSITIVE,
        slips=[
            (loss, "That is the loss alone. Add what the work and the test cost."),
            (cost, "That is the cost alone. Add the mean loss."),
            (once + loss, "Wiring and the test are paid for in every try, not only once."),
        ],
    )


def _worst_error(today: Row, halved: dict[str, Row]) -> Exercise:
    falls = {name: today[_NET] - row[_NET] for name, row in halved.items()}
    first, second, *_ = sorted(falls, key=lambda name: -falls[name])
    listing = ", ".join(f"`{name}` {format_number(fall)}" for name, fall in falls.items())
    return Exercise(
        title="Part 4. What matters most",
        question="The first table has six probabilities of an error. Halve each in turn, while the "
        "other five stay as they are. What is the largest fall in today's mean net cost, in UAH? "
        "Give two decimals.",
        hint="Change one input at a time with `with_parameters`, and subtract from part 3.",
        working=f"The falls in UAH are: {listing}. So `{first}` matters most.",
        answer=falls[first],
        within=POSITIVE,
        slips=[
            (halved[first][_NET], "That is the new net cost. The question asks how far it falls."),
            (falls[second], "That is one of the six falls, but another is larger."),
        ],
    )


def _one_meter(line: _Line, today: Row, tried: dict[Plan, Row]) -> Exercise:
    key = "error_probability.contact"
    detect, remove = line.checks["meter"]["contact"], line.places["mount"]["remove"]
    return Exercise(
        title="Part 5. One meter",
        question="Put a meter after *mount*, and buy nothing else. What is the probability that a "
        "lamp is sold with a loose contact, with or without a scratch? Give four significant "
        "digits.",
        hint="A check with one repair is `inspect`. Add the two outcomes that have this error.",
        working="The line is `retry(wire, test) >> mount >> inspect(meter, repair) >> close`, and "
        "the new step has the matrix $K_1 + K_0 U$. Read `error_probability['contact']`.",
        answer=tried["none", "meter", "none"][key],
        within=PROBABILITY,
        slips=[
            (
                today[key] * (1 - detect * remove),
                "The meter cannot see the errors that are made after it.",
            ),
            (today[key], "That is today's figure. The meter and its repair are missing."),
        ],
    )


def _everything(tried: dict[Plan, Row], price: float) -> Exercise:
    full = tried["both", "both", "both"]
    return Exercise(
        title="Part 6. Buying everything",
        question="Write a function that builds the line for any choice of tools. To test it, "
        "forget the budget, and put both tools in all three places. What is the mean net cost of a "
        "lamp then, in UAH? Give two decimals.",
        hint="Each place has its own repair, and is `inspect(meter, fix) >> inspect(camera, fix)`.",
        working=f"The mean cost is {_n(full['cost.mean'])} UAH and the mean loss is "
        f"{_n(full['loss.mean'])} UAH. The tools would take {_n(price)} thousand UAH, which is far "
        "over the budget.",
        answer=full[_NET],
        tolerance=0.001,
        within=POSITIVE,
        slips=[
            (full["cost.mean"], "That is the cost alone. Some errors still reach the customer."),
            (full["loss.mean"], "That is the loss alone. Add the work, checks and repairs."),
        ],
    )


def _redesign(line: _Line, model: Process, limit: float, budget: int, best: Plan) -> Redesign:
    choose = {
        f"after {station}": {
            option: {
                "set": _switches(station, option),
                "takes": {"price": line.price(station, option)},
            }
            for option in _OPTIONS
        }
        for station in _STATIONS
    }
    require = [f"{_NET} <= {limit}", f"price <= {budget}"]
    return Redesign(
        title="Part 7. Where to put the checks",
        question="For each of the places `after wire`, `after mount` and `after close`, choose "
        f"`none`, `meter`, `camera` or `both`. The mean net cost must be at most {_n(limit)} UAH, "
        f"and the price of the tools at most {budget} thousand UAH.",
        hint="An early repair is cheap, but a late check sees the errors of more stations.",
        working="There are $4^3 = 64$ designs. Go through them with `itertools.product`, drop "
        "those that are over the budget, and sort the others by their mean net cost.",
        design=Design(
            model, choose, minimise=_NET, require=require, units={"price": "thousand UAH"}
        ),
        known=dict(zip(choose, best, strict=True)),
    )


def make_lab(draw: Draw) -> Lab:
    line = _draw_line(draw)
    model, plans = line.model(), list(product(_OPTIONS, repeat=len(_STATIONS)))
    prices = {plan: sum(map(line.price, _STATIONS, plan)) for plan in plans}
    budget = round(prices[plans[-1]] * draw.number(0.3, 0.5, 0.01))

    # One sweep gives every design, and then today's line with each error halved.
    errors = {f"{name}.errors.{x}": row[x] for name, row in line.stations.items() for x in _TYPES}
    points = [errors | _shares(plan) for plan in plans]
    points += [points[0] | {name: value / 2} for name, value in errors.items()]
    table = model.sweep({name: [each[name] for each in points] for name in points[0]})
    rows = [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy().tolist()]
    tried = dict(zip(plans, rows, strict=False))
    halved = dict(zip(errors, rows[len(plans) :], strict=True))
    leaves = dict(Process(line.wiring(), error_model="joint").evaluate_crisp().outcomes)

    today, net = rows[0], {plan: row[_NET] for plan, row in tried.items()}
    affordable = [plan for plan in plans if prices[plan] <= budget]
    limit, best = _target(net, affordable), min(affordable, key=net.__getitem__)
    conclusion = Conclusion(
        title="Part 8. Your advice",
        question="Write five to eight sentences for the head of the workshop. Say what to buy, "
        "where it should stand, and what it saves on each lamp. Explain why these places are "
        "better than the others. Name one assumption of the model that may be false in a real "
        "workshop, and say how that would change your advice.",
        working=f"A good answer names a design and its figures. The best one within the budget "
        f"takes {_n(prices[best])} thousand UAH, and lowers the mean net cost from "
        f"{today[_NET]:.2f} to {net[best]:.2f} UAH. The answer weighs cheap early repairs against "
        "late checks that see more, and uses the losses and part 4 to explain the tools. It "
        "questions an assumption: for example, if two checks miss the same hidden errors, the "
        "second is worth less than the model says.",
    )
    parts = (
        _wiring_loop(line, leaves),
        _both_errors(line, leaves, today),
        _net_cost(line, today),
        _worst_error(today, halved),
        _one_meter(line, today, tried),
        _everything(tried, prices[plans[-1]]),
        _redesign(line, model, limit, budget, best),
        conclusion,
    )
    return Lab("Where to check the lamps", _story(line, limit, budget), parts)
