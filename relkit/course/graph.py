"""Exercises on event graphs and H-functions."""

from relkit.core.formatting import format_number as shown
from relkit.course.exercise import Draw, Exercise
from relkit.graph import Arc, Graph


def loop_mean(draw: Draw) -> Exercise:
    work, check, fix = draw.whole(12, 60), draw.whole(2, 9), draw.whole(4, 25)
    reject = draw.number(0.1, 0.45, 0.01)
    arcs = [
        Arc("work", "check", 1, work),
        Arc("check", "fix", reject, check),
        Arc("check", "done", "rest", check),
        Arc("fix", "check", 1, fix),
    ]
    return Exercise(
        "Remove a loop",
        f"A drawing takes {work} minutes to make and {check} to check. Every check rejects it with "
        f"probability {reject}; it is then corrected in {fix} minutes and checked again. "
        "Draw the event graph and reduce it. What is the mean time until the drawing passes?",
        "The loop holds one check and one correction, and is run b/(1 − b) times on average.",
        rf"Removing the vertex of the correction leaves the loop "
        rf"$L = {reject}\,e^{{-{check + fix}s}}$"
        rf" at the check, so $H(s) = {shown(1 - reject)}\,e^{{-{work + check}s}}/(1 - L)$. Then "
        rf"$-H'(0) = {work + check} + {check + fix} \cdot {reject}/{shown(1 - reject)}$.",
        Graph(arcs, "work").evaluate_crisp().time.mean,
    )


def variance_of_retry(draw: Draw) -> Exercise:
    wrong, alarm = draw.number(0.05, 0.3, 0.01), draw.number(0.02, 0.1, 0.01)
    detect, mean = draw.number(0.8, 0.98, 0.01), draw.whole(8, 30)
    sd, check = draw.whole(1, 4), draw.whole(1, 5)
    work = {"mean": mean, "sd": sd}
    arcs = [
        Arc("start", "right", "rest", work),
        Arc("start", "wrong", wrong, work),
        Arc("right", "start", alarm, check),
        Arc("right", "good", "rest", check),
        Arc("wrong", "start", detect, check),
        Arc("wrong", "faulty", "rest", check),
    ]
    b = (1 - wrong) * alarm + wrong * detect
    return Exercise(
        "The variance of work and check",
        f"Work takes {mean} minutes on average, with a standard deviation of {sd}, and is wrong "
        f"with probability {wrong}. A check of exactly {check} min rejects wrong work with "
        f"probability {detect} and right work with probability {alarm}. Rejected work is done "
        "again from the start. What is the variance of the time until some work passes?",
        "The number of rounds varies, and so does each round. Both add to the variance.",
        rf"A round is repeated with $b = {shown(1 - wrong)} \cdot {alarm} + {wrong} \cdot {detect}"
        rf" = {shown(b, 6)}$. It has the mean $M = {mean + check}$ and the variance $D = {sd**2}$, "
        r"so the whole has the variance $M^2 b/(1 - b)^2 + D/(1 - b)$.",
        Graph(arcs, "start").evaluate_crisp().time.variance,
    )


def bounded_attempts(draw: Draw) -> Exercise:
    fails, most, time = draw.number(0.3, 0.7, 0.01), draw.whole(3, 5), draw.whole(6, 45)
    arcs = [Arc("try", "try", fails, time), Arc("try", "done", "rest", time)]
    result = Graph(arcs, "try", max_visits={"try": most}).evaluate_crisp()
    return Exercise(
        "A bound on attempts",
        f"An attempt to calibrate a sensor takes {time} minutes and fails with "
        f"probability {fails}. "
        f"After {most} failures the sensor is set aside. What is the mean time spent on a sensor, "
        "given that its calibration succeeds?",
        "Divide by the probability of success: the sensors that are set aside do not count.",
        rf"With $L = {fails}\,e^{{-{time}s}}$, success has "
        rf"$H(s) = {shown(1 - fails)}\,e^{{-{time}s}}"
        rf"(1 - L^{most})/(1 - L)$ and $H(0) = 1 - {fails}^{most}$. So $-H'(0)/H(0) = {time}\,"
        rf"\left(1/{shown(1 - fails)} - {most} \cdot {fails}^{most}/(1 - {fails}^{most})\right)$.",
        result.outcomes["done"].mean,
    )


def two_rates(draw: Draw) -> Exercise:
    life, repair = draw.whole(40, 250) * 10, draw.whole(4, 48)
    arcs = [
        Arc("two", "one", rate=2 / life),
        Arc("one", "two", rate=1 / repair),
        Arc("one", "none", rate=1 / life),
    ]
    return Exercise(
        "Two pumps",
        f"Two pumps run together. Each fails at the constant rate 1/{life} per hour, and a failed "
        f"one is repaired at the constant rate 1/{repair} per hour. Both work now. What is the "
        "mean time, in hours, until both are down at once?",
        "A vertex with the rates λ and μ out is left after a mean time of 1/(λ + μ).",
        r"The graph has the arcs two → one at $2\lambda$, one → two at $\mu$ and one → none at "
        r"$\lambda$. Removing *one* leaves a loop of probability $\mu/(\lambda + \mu)$, and every "
        r"round has the mean $1/(2\lambda) + 1/(\lambda + \mu)$. So the mean is "
        rf"$(3\lambda + \mu)/(2\lambda^2)$, with $\lambda = 1/{life}$ and $\mu = 1/{repair}$.",
        Graph(arcs, "two").evaluate_crisp().time.mean,
    )


def late(draw: Draw) -> Exercise:
    short, long = draw.number(0.1, 0.35, 0.01), draw.number(0.05, 0.3, 0.01)
    out, unit = draw.whole(2, 9), draw.whole(2, 6)
    deadline, free = out + 2 * unit + 1, shown(1 - short - long)
    arcs = [
        Arc("desk", "done", "rest", out),
        Arc("desk", "desk", short, unit),
        Arc("desk", "desk", long, 2 * unit),
    ]
    on_time = Graph(arcs, "desk", deadline=deadline).evaluate_crisp().on_time or 0
    return Exercise(
        "Late or not",
        f"Each time a permit is applied for, it is granted after {out} days with probability "
        f"{free}, sent back after {unit} days with probability {short}, or sent back after "
        f"{2 * unit} days with probability {long}. One that is sent back is submitted again at "
        f"once. What is the probability that the permit takes more than {deadline} days?",
        "Expand 1/(1 − L) as 1 + L + L² + …, and keep the terms that end by the deadline.",
        rf"With $z = e^{{-{unit}s}}$, $H(s) = {free}\,e^{{-{out}s}}/(1 - {short}z - {long}z^2)$. "
        r"Only the terms in $1$, $z$ and $z^2$ end in time, so the permit is late with probability "
        rf"$1 - {free}\,(1 + {short} + {short}^2 + {long})$.",
        1 - on_time,
    )


EXERCISES = (loop_mean, variance_of_retry, bounded_attempts, two_rates, late)
