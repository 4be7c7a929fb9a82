"""The lab on software reliability: test for longer, or make the program check itself?"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from relkit.core.formatting import format_number
from relkit.course.exercise import POSITIVE, Draw, Exercise
from relkit.course.labs import Conclusion, Lab, Part, Redesign
from relkit.course.software import laplace_slips, release_slips
from relkit.design import Design
from relkit.software import Failures, Fit, RuntimeChecking
from relkit.software.runtime_checking import RenewalCycle

_WEEK = 40  # hours of testing
_WEEKS = (0, 2, 4, 6, 8, 10, 12)
_MINUTES = (1, 2, 3, 4, 6)
_Choice = tuple[int, str, int]  # more weeks of testing, the check, and the minutes between checks
_FIRST_TRY: _Choice = (0, "light", 4)


def _n(number: float) -> str:
    return format_number(number, 5)


@dataclass(frozen=True)
class _Check:
    detect: float
    seconds: int
    price: int


@dataclass(frozen=True)
class _Problem:
    """One student's data. Times in the log are hours; `recovery` and `threshold` are seconds."""

    times: list[int]
    end: int
    checks: dict[str, _Check]
    recovery: int
    threshold: int
    useful: float
    week_price: int
    budget: int

    @cached_property
    def log(self) -> Failures:
        return Failures(times=self.times, end=self.end, unit="hours")

    @cached_property
    def fit(self) -> Fit:
        return self.log.fit("goel-okumoto")

    @cached_property
    def estimates(self) -> tuple[float, float]:
        found = self.fit.parameters or {}
        return found["a"], found["b"]

    @cached_property
    def intensities(self) -> dict[int, float]:
        """The failures per hour after each number of further weeks."""
        band = self.fit.intensity_after([_WEEK * weeks for weeks in _WEEKS])
        return dict(zip(_WEEKS, band.value.tolist(), strict=True))

    def price(self, choice: _Choice) -> int:
        return choice[0] * self.week_price + self.checks[choice[1]].price

    def cycle(self, choice: _Choice, rate: float | None = None) -> RenewalCycle:
        """What `RuntimeChecking` solves, without its slow search for the best interval."""
        weeks, name, minutes = choice
        check, rate = self.checks[name], rate or self.intensities[weeks]
        lengths = check.seconds / 3600, self.recovery / 3600
        return RenewalCycle(rate, *lengths, check.detect, 0, 1, (), minutes / 60)

    def hours_between(self, choice: _Choice, rate: float | None = None) -> float:
        return 1 / self.cycle(choice, rate).outage_rates(self.threshold / 3600)[1]

    @cached_property
    def allowed(self) -> dict[_Choice, float]:
        """The hours between failures of each design that is affordable and leaves time for work."""
        return {
            choice: self.hours_between(choice)
            for choice in product(_WEEKS, self.checks, _MINUTES)
            if self.price(choice) <= self.budget and self.cycle(choice).shares()[0] >= self.useful
        }

    @cached_property
    def best(self) -> _Choice:
        return max(self.allowed, key=self.allowed.__getitem__)

    @cached_property
    def target(self) -> int:
        """The required hours between failures: a round number a little below the best."""
        hours = 0.9 * self.allowed[self.best]
        step = 50 if hours > 1000 else 10
        return step * int(hours / step)

    @cached_property
    def testing_alone(self) -> float:
        return self.fit.release(intensity=1 / self.target).further_time.value

    def is_a_decision(self) -> bool:
        """Whether a modest target needs both testing and a check, and few designs meet it."""
        working = [choice for choice, hours in self.allowed.items() if hours >= self.target]
        return (
            self.target <= 3000
            and len(working) <= 3
            and all(weeks > 0 for weeks, _, _ in working)
            and self.testing_alone / _WEEK * self.week_price > 1.1 * self.budget
        )


def _draw_log(draw: Draw) -> tuple[list[int], int]:
    """Failure times from a falling intensity, drawn until the growth is clear but not over."""
    while True:
        end, fall = _WEEK * draw.whole(10, 15), draw.number(1.8, 2.6, 0.1)
        shares = [draw.whole(1, 999) / 1000 for _ in range(draw.whole(26, 34))]
        exact = (-end / fall * math.log1p(share * math.expm1(-fall)) for share in shares)
        times = sorted(set(map(math.ceil, exact)))
        if 0.29 < sum(times) / len(times) / end < 0.36 and len(times) >= 24 and times[-1] < end - 9:
            return times, end


def _draw_problem(draw: Draw) -> _Problem:
    while True:
        times, end = _draw_log(draw)
        week = 1000 * draw.whole(8, 15)
        light, medium, deep, budget = (
            week // 2 * draw.whole(*halves) for halves in ((1, 4), (4, 7), (8, 12), (16, 22))
        )
        checks = {
            "light": _Check(draw.number(0.4, 0.55, 0.05), draw.whole(2, 4), light),
            "medium": _Check(draw.number(0.65, 0.75, 0.05), draw.whole(5, 7), medium),
            "deep": _Check(draw.number(0.85, 0.95, 0.05), draw.whole(8, 11), deep),
        }
        recovery, threshold = 10 * draw.whole(3, 9), 60 * draw.whole(5, 7)
        useful = draw.number(0.955, 0.97, 0.005)
        problem = _Problem(times, end, checks, recovery, threshold, useful, week, budget)
        if problem.is_a_decision():
            return problem


def _story(p: _Problem) -> str:
    checks = "\n".join(
        f"| {name} | {each.detect} | {each.seconds} | {each.price} |"
        for name, each in p.checks.items()
    )
    return f"""\
Your team has written the program that controls a parcel sorter. All the data are illustrative.
The program has been tested for {p.end} hours, and each fault was fixed as soon as it showed.
It failed at these hours, counted from the start of the test:

`{", ".join(map(str, p.times))}`

Each of these failures began with a corruption of the program's state. So in service, corruptions
will come at the intensity that the program has on the day of its release. The customer has two
requirements:

- The mean time between failures is at least {p.target} hours.
- The share of time in useful work is at least {p.useful}.

You have a budget of {p.budget} UAH, and two ways to spend it. You can test for longer. One more
week gives {_WEEK} hours of testing, and costs {p.week_price} UAH. You can also buy one check, which
the program runs after each stretch of work:

| Check | Probability that it detects a corruption | Its length, seconds | Price, UAH |
|---|---|---|---|
{checks}

No check gives false alarms. A recovery takes {p.recovery} seconds, and always succeeds. The sorter
has a buffer, so an outage counts as a failure only if it lasts longer than {p.threshold} seconds.
Without a check, every corruption is a failure."""


def _growth(p: _Problem) -> Exercise:
    n = len(p.times)
    return Exercise(
        title="Is there growth?",
        question="Work out the Laplace statistic $u$ of the log in plain Python, with its sign and "
        "to three decimals. Then confirm it with relkit.",
        hint="The test went on after the last failure, so every failure counts.",
        working=rf"The mean of the {n} times is {_n(sum(p.times) / n)}, so $u = "
        rf"({_n(sum(p.times) / n)} - {p.end // 2}) \sqrt{{12 \cdot {n}}} / {p.end}$. This is below "
        f"−1.96, so there is growth. `Failures(times=[...], end={p.end}).trend().laplace` agrees.",
        answer=p.log.trend().laplace,
        slips=laplace_slips(p.times, p.end),
    )


def _likelihood(p: _Problem) -> Exercise:
    n, a, b = len(p.times), len(p.times) + 15, 0.002
    logs = n * math.log(a * b) - b * sum(p.times)
    expected, by_last = (-a * math.expm1(-b * time) for time in (p.end, p.times[-1]))
    return Exercise(
        title="How likely is a guess?",
        question=f"Your manager guesses a Goel-Okumoto curve with $a = {a}$ faults and $b = {b}$ "
        "per hour. Work out the log-likelihood of this guess in plain Python, to two decimals.",
        hint="Add the natural logarithms of the intensity at the failures, and subtract m(T).",
        working=rf"$\sum \ln \lambda(t_i) = n \ln(ab) - b \sum t_i = {_n(logs)}$, and "
        rf"$m(T) = {_n(expected)}$. The log-likelihood is the first minus the second.",
        answer=logs - expected,
        tolerance=0.0002,
        slips=(
            (logs, "That counts the failures, but not the quiet time between them."),
            (logs - by_last, "The test went on after the last failure. That time counts too."),
            (logs / math.log(10) - expected, "Use natural logarithms, and not those to base 10."),
        ),
        within=(-math.inf, 0),
    )


def _present(p: _Problem) -> Exercise:
    (a, b), now = p.estimates, p.intensities[0]
    return Exercise(
        title="Where does the program stand?",
        question="Fit the Goel-Okumoto model by maximum likelihood, and use this fit in all later "
        "parts. What is the mean time to failure at the end of the test? Give hours, to four "
        "significant digits, and compare them with the requirement.",
        hint="It is 1/λ(T). Give relkit the `end` of the test as well as the `times`.",
        working=rf"The fit has $a = {_n(a)}$ and $b = {_n(b)}$, with the log-likelihood "
        rf"{_n(p.fit.log_likelihood or 0)}. So $\lambda(T) = ab\,e^{{-bT}} = {_n(now)}$ per hour. "
        f"Its reciprocal is far below the {p.target} hours that are required.",
        answer=1 / now,
        slips=(
            (p.end / len(p.times), "That is the mean over the whole test. The program improved."),
            (now, "That is the intensity. The question asks for a time."),
            (1 / (a * b), "That is the mean time to failure at the start of the test."),
        ),
        within=POSITIVE,
    )


def _testing_alone(p: _Problem) -> Exercise:
    weeks = p.testing_alone / _WEEK
    return Exercise(
        title="Would testing alone do?",
        question="Suppose that you buy no check. How many more hours of testing bring the mean "
        f"time to failure to {p.target} hours? Give four significant digits. Can you pay for them?",
        hint="Find the time at which the intensity falls to 1 over the required mean time.",
        working=rf"$\ln({p.target}\,ab)/b - {p.end}$, or `fit.release(intensity=1 / {p.target})`. "
        f"These {weeks:.1f} weeks cost about {round(weeks * p.week_price, -3):.0f} UAH, which is "
        "over the budget.",
        answer=p.testing_alone,
        slips=(
            *release_slips(*p.estimates, p.target, p.end),
            (weeks, "That is in weeks. The question asks for hours."),
        ),
        within=POSITIVE,
    )


def _checking_alone(p: _Problem) -> Exercise:
    _, name, minutes = _FIRST_TRY
    check, hours = p.checks[name], p.hours_between(_FIRST_TRY)
    glitches = p.cycle(_FIRST_TRY).outage_rates(p.threshold / 3600)[0]
    return Exercise(
        title="Would a check alone do?",
        question=f"Suppose that you release today, with the {name} check after every {minutes} "
        "minutes of work. Build this as a `RuntimeChecking` model. What is its mean time between "
        "failures? Give hours, to four significant digits.",
        hint="The corruption rate is λ(T), per hour. Give every other time with its unit, and do "
        "not forget `detect` and `threshold`.",
        working=f"`RuntimeChecking(corruption_rate={p.intensities[0]:.5g}, "
        f'interval="{minutes} min", check_time="{check.seconds} s", detect={check.detect}, '
        f'recovery_time="{p.recovery} s", threshold="{p.threshold} s", unit="hours")`. Its result '
        "has `mean_time_between_failures`, which still misses the requirement.",
        answer=hours,
        slips=(
            (1 / (glitches + 1 / hours), "That counts every outage. A short one is no failure."),
            (
                p.hours_between(_FIRST_TRY, len(p.times) / p.end),
                "That uses the mean rate of the whole test. Use the intensity at its end.",
            ),
            (3600 * hours, "That is in seconds. The question asks for hours."),
        ),
        within=POSITIVE,
    )


def _what_matters(p: _Problem) -> Exercise:
    changes = {
        "test for 4 more weeks": (4, "light", 4),
        "use the medium check": (0, "medium", 4),
        "check after every 2 minutes": (0, "light", 2),
    }
    before = p.hours_between(_FIRST_TRY)
    gains = {words: p.hours_between(choice) / before for words, choice in changes.items()}
    *others, most = sorted(gains.values())
    return Exercise(
        title="What matters most?",
        question="Start from the model of the previous part, and try three changes, each by "
        f"itself: {'; '.join(changes)}. By what factor does the strongest of them multiply the "
        "mean time between failures? Give four significant digits.",
        hint="Divide each new mean time by the old one. A different check has its own length too.",
        working="The factors are: "
        + "; ".join(f"{_n(gain)} if you {words}" for words, gain in gains.items())
        + ". More frequent checks need no money, but they take time from useful work.",
        answer=most,
        slips=(
            *((gain, "That is right for one change, but another does more.") for gain in others),
            (most * before, "That is the new mean time. The question asks for the factor."),
        ),
        within=POSITIVE,
    )


def _redesign(p: _Problem) -> Redesign:
    a, b = p.estimates
    program = RuntimeChecking(
        parameters={"a": a, "b": b, "tested": p.end},
        corruption_rate="a * b * exp(-b * tested)",
        interval=1,
        check_time=0,
        recovery_time=p.recovery / 3600,
        threshold=p.threshold / 3600,
        unit="hours",
    )
    testing = {
        str(weeks): {
            "set": {"tested": p.end + _WEEK * weeks},
            "takes": {"price": weeks * p.week_price},
        }
        for weeks in _WEEKS
    }
    checks = {
        name: {
            "set": {"detect": each.detect, "check_time": each.seconds / 3600},
            "takes": {"price": each.price},
        }
        for name, each in p.checks.items()
    }
    require = [
        f"mean_time_between_failures >= {p.target}",
        f"shares.useful >= {p.useful}",
        f"price <= {p.budget}",
    ]
    stretches = {str(minutes): {"set": {"interval": minutes / 60}} for minutes in _MINUTES}
    choose = {"weeks": testing, "check": checks, "minutes": stretches}
    weeks, name, minutes = p.best
    return Redesign(
        title="Plan the release",
        question=f"Meet both requirements for at most {p.budget} UAH. Make three choices:\n\n"
        f"- `weeks`, the further weeks of testing: {', '.join(map(str, _WEEKS))};\n"
        f"- `check`: {', '.join(p.checks)};\n"
        f"- `minutes`, the work between two checks: {', '.join(map(str, _MINUTES))}.",
        hint="For each check, find how often it may run, and how many weeks you can then pay for.",
        working="The share of useful work limits how often each check may run, and its price "
        "limits the weeks of testing. So there are only three designs to compare, one for each "
        "check. A `Design` like the one in the lesson tries all the combinations.",
        design=Design(program, choose, minimise="price", require=require, units={"price": "UAH"}),
        known={"weeks": str(weeks), "check": name, "minutes": str(minutes)},
    )


def _conclusion(p: _Problem) -> Conclusion:
    rival, weeks = p.log.fit("crow-amsaa"), p.best[0]
    rate = float(rival.intensity_after([_WEEK * weeks]).value[0])
    now = p.fit.intensity_after([0])
    return Conclusion(
        title="Your advice",
        question="Write five to eight sentences for your manager. Say when to release, with which "
        "check, and at what price. Then say how far the plan can be trusted. Give the 95% interval "
        "of today's mean time to failure. Compare the Crow-AMSAA fit with yours by AIC, and say "
        "whether your design would meet the requirements if that model were the true one.",
        working=f"One good plan is {weeks} more weeks of testing and the {p.best[1]} check, for "
        f"{p.price(p.best)} UAH. It gives {p.allowed[p.best]:.0f} hours between failures, where "
        f"{p.target} are required. But today's mean time to failure may be anywhere from "
        f"{1 / now.high[0]:.0f} to {1 / now.low[0]:.0f} hours. The AIC is {p.fit.aic:.1f} for "
        f"Goel-Okumoto and {rival.aic:.1f} for Crow-AMSAA, and by Crow-AMSAA the same plan gives "
        f"{p.hours_between(p.best, rate):.0f} hours. A good answer says that the plan rests on the "
        "model, and proposes to fit again as the further weeks add to the log. It also names an "
        "assumption, such as that service is like the test, or that checks miss independently.",
    )


def make_lab(draw: Draw) -> Lab:
    problem = _draw_problem(draw)
    steps = (_growth, _likelihood, _present, _testing_alone, _checking_alone, _what_matters)
    numbers = [step(problem) for step in steps]
    parts: list[Part] = [*numbers, _redesign(problem), _conclusion(problem)]
    return Lab("When can the parcel sorter be released?", _story(problem), tuple(parts))
