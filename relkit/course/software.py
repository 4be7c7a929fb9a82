"""Exercises on software reliability. The library works out each answer."""

import math
from itertools import accumulate

from relkit.core.formatting import format_number
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.software import Failures, RuntimeChecking, Seeding, plan_testing


def _n(number: float) -> str:
    return format_number(number, 5)


def _improving_log(draw: Draw) -> list[int]:
    """Eight intervals that lengthen enough for every growth model to have an estimate."""
    return [draw.whole(low, 2 * low + 3) for low in (1, 2, 4, 6, 9, 14, 21, 32)]


def _written(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers))


def laplace_slips(times: list[int], end: int) -> tuple[tuple[float, str], ...]:
    """The usual wrong values of the Laplace statistic, for a test that outlasts its failures."""
    n, mean = len(times), sum(times) / len(times)
    stopped_early = "That ends the test at the last failure. The quiet time after it counts too."
    return (
        ((mean / times[-1] - 0.5) * math.sqrt(12 * n), stopped_early),
        (Failures(times=times).trend().laplace, stopped_early),
        (
            (times[-1] / n / end - 0.5) * math.sqrt(12 * n),
            "That uses the mean interval. Take the mean of the failure times themselves.",
        ),
        (
            (mean / end - 0.5) * math.sqrt(12),
            "That divides by the spread of one time. The mean of n times varies less.",
        ),
    )


def release_slips(a: float, b: float, target: int, end: int) -> tuple[tuple[float, str], ...]:
    """The usual wrong values of the further testing, by the Goel-Okumoto model."""
    total = math.log(target * a * b) / b
    return (
        (total, "That counts from the start of the test. Leave out the hours that have passed."),
        (total / math.log(10) - end, "Use the natural logarithm, and not that to base 10."),
    )


def is_there_growth(draw: Draw) -> Exercise:
    times = list(accumulate(draw.whole(2, 8 + 6 * step) for step in range(6)))
    end = times[-1] + draw.whole(15, 90)
    return Exercise(
        title="Is there growth?",
        question=f"In a test of {end} hours, a program failed at hours {_written(times)}. Work "
        r"out the Laplace statistic $u = (\bar t - T/2)\sqrt{12n}/T$, with its sign. "
        r"Here $\bar t$ is the mean of the failure times.",
        hint="T is the length of the whole test. It went on after the last failure, so all six "
        "failures count.",
        working=rf"The mean of the $n = 6$ times is {_n(sum(times) / 6)}, and $T = {end}$. So "
        rf"$u = ({_n(sum(times) / 6)} - {_n(end / 2)}) \sqrt{{72}} / {end}$. Only a value below "
        "−1.96 shows growth.",
        answer=Failures(times=times, end=end).trend().laplace,
        slips=laplace_slips(times, end),
    )


def power_law(draw: Draw) -> Exercise:
    times = list(accumulate(_improving_log(draw)))[1::2]
    end = times[-1] + draw.whole(10, 200)
    fit = Failures(times=times, end=end).fit("crow-amsaa")
    beta = fit.intervals()["beta"].value
    return Exercise(
        title="The present mean time to failure",
        question=f"Failures came at hours {_written(times)} of a test of {end} hours. Fit the "
        r"Crow-AMSAA model $m(t) = c\,t^\beta$ by maximum likelihood. What is the mean time "
        "to failure at the end of the test, $1/m'(T)$, in hours?",
        hint="The likelihood is greatest at β = n / Σ ln(T/tᵢ), and there m(T) = n.",
        working=rf"$\beta = n / \sum \ln(T/t_i) = {_n(beta)}$, and $m'(T) = \beta n/T$. So the "
        rf"mean time is ${end} / (4 \cdot {_n(beta)})$.",
        answer=fit.forecast(failures=0).mean_time_to_failure.value,
        slips=(
            (end / 4, "That is the mean over the whole test. The program has improved since."),
            (4 * beta / end, "That is the intensity. The question asks for a time."),
            (end / (4 * beta * math.log(10)), "Use natural logarithms, and not those to base 10."),
            (
                sum(times[-1] * math.log(times[-1] / each) for each in times) / 16,
                "That ends the test at the last failure. The quiet time after it counts too.",
            ),
        ),
        within=POSITIVE,
    )


def when_to_release(draw: Draw) -> Exercise:
    intervals, target = _improving_log(draw), draw.whole(20, 200) * 10
    fit = Failures(intervals).fit("goel-okumoto")
    a, b = (each.value for each in fit.intervals().values())
    return Exercise(
        title="When to release",
        question=f"The hours between failures were {_written(intervals)}. Fit the Goel-Okumoto "
        "model $m(t) = a(1 - e^{-bt})$. How many more hours of testing, after the last failure, "
        f"bring the mean time to failure $1/m'(t)$ to {target} hours?",
        hint='These are intervals, not failure times. `Failures([...]).fit("goel-okumoto")` gives '
        "a and b. Leave out the hours so far.",
        working=rf"The fit has $a = {_n(a)}$ and $b = {_n(b)}$. The intensity $ab\,e^{{-bt}}$ "
        rf"falls to $1/{target}$ at $t = \ln({target}\,ab)/b$, of which {sum(intervals)} hours "
        "have passed. The fit's `release(intensity=…)` gives this with its interval.",
        answer=fit.release(intensity=1 / target).further_time.value,
        slips=release_slips(a, b, target, sum(intervals)),
        within=POSITIVE,
    )


def planning(draw: Draw) -> Exercise:
    faults, first = draw.whole(8, 60) * 5, draw.number(0.5, 4, 0.1)
    present, target = draw.whole(5, 15), draw.whole(4, 30) * 10
    return Exercise(
        title="A budget for testing",
        question=f"A program is thought to have started with {faults} faults and a mean time to "
        f"failure of {first} hours. That is now {present} hours. By the exponential model, how "
        f"many more hours of testing raise it to {target} hours?",
        hint="The mean time to failure grows by the factor e in every N₀T₀ hours of testing.",
        working=rf"$N_0 T_0 \ln(T_2/T_1) = {faults} \cdot {first} \cdot \ln({target}/{present})$.",
        answer=plan_testing(faults, first, target, present=present).testing,
        slips=(
            (
                faults * first * math.log(target / first),
                "That starts from the first mean time to failure. Start from the present one.",
            ),
            (
                faults * first * (1 / present - 1 / target),
                "That is the number of fixes. The question asks for the hours of testing.",
            ),
            (
                faults * first * math.log10(target / present),
                "Use the natural logarithm, and not that to base 10.",
            ),
            (
                faults * present * math.log(target / present),
                "T₀ is the mean time to failure at the very start, and not the present one.",
            ),
        ),
        within=POSITIVE,
    )


def planted_errors(draw: Draw) -> Exercise:
    planted = draw.whole(20, 60)
    found, real = draw.whole(3, planted // 2), draw.whole(15, 120)
    return Exercise(
        title="Planted errors",
        question=f"You plant {planted} errors in a program. The testers find {found} of them, and "
        f"{real} real ones. By Mills' estimate, rounded down, how many real errors are left?",
        hint="The same share of each kind is found. Do not count those found as left.",
        working=rf"In all there are about $\lfloor {planted} \cdot {real} / {found} \rfloor$, and "
        f"{real} of them have been found.",
        answer=Seeding(planted, found, real).evaluate_crisp().left.value,
        tolerance=0,
        slips=(
            (planted * real // found, "That is all the real errors. Some of them have been found."),
            (planted - found, "That is the planted errors that are left, and not the real ones."),
            (planted * real // found - real + 1, "That is one too many. Round down."),
        ),
        within=POSITIVE,
    )


def time_lost(draw: Draw) -> Exercise:
    mean, interval = draw.whole(10, 80) * 10, draw.whole(5, 60)
    check, recovery = draw.number(0.2, 2, 0.1), draw.whole(2, 20)
    model = RuntimeChecking(
        corruption_rate=1 / mean, interval=interval, check_time=check, recovery_time=recovery
    )
    corrupted = -math.expm1(-interval / mean)
    useful, length = mean * corrupted, interval + check + recovery * corrupted
    return Exercise(
        title="The price of checking",
        question=f"A program's state is corrupted at random, once in {mean} seconds of work on "
        f"average. After every {interval} seconds of work it spends {check} seconds on a check "
        f"that never errs. A recovery takes {recovery} seconds and always succeeds. Work after a "
        "corruption is useless. What share of all the time is not useful work?",
        hint="Take one stretch with its check and any recovery, and find its useful part. Use "
        "the exact formula, and not the rough one that gives the best interval.",
        working=rf"A stretch is corrupted with $q = 1 - e^{{-{interval}/{mean}}}$. On average it "
        rf"holds ${mean}\,q$ seconds of useful work, and with its check and recovery it lasts "
        rf"${interval} + {check} + {recovery}\,q$. The answer is 1 minus their ratio.",
        answer=1 - model.evaluate_crisp().shares["useful"],
        slips=(
            (1 - interval / length, "That counts the work after a corruption as useful."),
            (
                1 - useful / (interval + check + recovery),
                "That has a recovery after every check. Only a corrupted stretch needs one.",
            ),
            (
                1 - interval * (1 - corrupted) / length,
                "That loses all of a corrupted stretch. Work before the corruption is useful.",
            ),
            (1 - useful / (interval + check), "That leaves out the time that recoveries take."),
        ),
        within=PROBABILITY,
    )


EXERCISES = (is_there_growth, power_law, when_to_release, planning, planted_errors, time_lost)
