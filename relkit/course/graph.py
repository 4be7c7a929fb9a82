"""Exercises on event graphs and H-functions."""

from relkit.core.formatting import format_number as shown
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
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
    first, repeats = work + check, reject / (1 - reject)
    return Exercise(
        "Remove a loop",
        f"A drawing takes {work} minutes to make and {check} to check. Every check rejects it with "
        f"probability {reject}; it is then corrected in {fix} minutes and checked again. "
        "Draw the event graph and reduce it. What is the mean time, in minutes, from the start of "
        "the work until the drawing passes?",
        "The loop holds one check and one correction. A loop of probability b is run b/(1 − b) "
        "times on average.",
        rf"Removing the vertex of the correction leaves the loop "
        rf"$L = {reject}\,e^{{-{check + fix}s}}$"
        rf" at the check, so $H(s) = {shown(1 - reject)}\,e^{{-{work + check}s}}/(1 - L)$. Then "
        rf"$-H'(0) = {work + check} + {check + fix} \cdot {reject}/{shown(1 - reject)}$.",
        Graph(arcs, "work").evaluate_crisp().time.mean,
        slips=(
            (first + fix * repeats, "Each correction is followed by another check. Count it too."),
            (
                first + (first + fix) * repeats,
                "A rejected drawing is corrected. It is not made again from the start.",
            ),
            (
                first + (check + fix) / (1 - reject),
                "That is one correction too many: a drawing may pass its first check.",
            ),
        ),
        within=POSITIVE,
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
    of_count, of_rounds = (mean + check) ** 2 * b / (1 - b) ** 2, sd**2 / (1 - b)
    return Exercise(
        "The variance of work and check",
        f"Work takes {mean} minutes on average, with a standard deviation of {sd}, and is wrong "
        f"with probability {wrong}. A check of exactly {check} min rejects wrong work with "
        f"probability {detect} and right work with probability {alarm}. Rejected work is done "
        "again from the start. What is the variance, in min², of the time until some work passes, "
        "whether it is right or wrong?",
        "The number of rounds varies, and so does each round. Both add to the variance.",
        rf"A round is repeated with $b = {shown(1 - wrong)} \cdot {alarm} + {wrong} \cdot {detect}"
        rf" = {shown(b, 6)}$. It has the mean $M = {mean + check}$ and the variance $D = {sd**2}$, "
        r"so the whole has the variance $M^2 b/(1 - b)^2 + D/(1 - b)$.",
        Graph(arcs, "start").evaluate_crisp().time.variance,
        slips=(
            (of_count, "That is the part from the number of rounds. Each round varies too."),
            (of_rounds, "That is the part from within the rounds. Their number varies too."),
            ((of_count + of_rounds) ** 0.5, "That is the standard deviation, not the variance."),
        ),
        within=POSITIVE,
    )


def bounded_attempts(draw: Draw) -> Exercise:
    fails, most, time = draw.number(0.3, 0.7, 0.01), draw.whole(3, 5), draw.whole(6, 45)
    arcs = [Arc("try", "try", fails, time), Arc("try", "done", "rest", time)]
    result = Graph(arcs, "try", max_visits={"try": most}).evaluate_crisp()
    done = result.outcomes["done"]
    return Exercise(
        "A bound on attempts",
        f"An attempt to calibrate a sensor takes {time} minutes and fails with "
        f"probability {fails}. "
        f"After {most} failures the sensor is set aside. Count only the sensors whose calibration "
        "succeeds: what is the mean time, in minutes, that is spent on one of them?",
        "Write the H-function of the end where calibration succeeds. Its mean is −H′(0)/H(0).",
        rf"With $L = {fails}\,e^{{-{time}s}}$, success has "
        rf"$H(s) = {shown(1 - fails)}\,e^{{-{time}s}}"
        rf"(1 - L^{most})/(1 - L)$ and $H(0) = 1 - {fails}^{most}$. So $-H'(0)/H(0) = {time}\,"
        rf"\left(1/{shown(1 - fails)} - {most} \cdot {fails}^{most}/(1 - {fails}^{most})\right)$.",
        done.mean,
        slips=(
            (
                result.time.mean,
                "That is the mean over all outcomes, with the sensors that are set aside. The "
                "question asks for the mean of one end, M = −H′(0)/P.",
            ),
            (done.mean * done.probability, "That is −H′(0). Divide it by P = H(0)."),
            (
                time / (1 - fails),
                "That is the mean with no bound. You also get it if you divide the mean over all "
                "outcomes by P, but that mean is not −H′(0) of the end that is asked for.",
            ),
        ),
        within=POSITIVE,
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
        slips=(
            (
                1.5 * life,
                "That leaves out the repair, which often restores the first pump in time.",
            ),
            (
                2 * life + life**2 / repair,
                "While both pumps run, either can fail: add their rates.",
            ),
            (
                life**2 / (2 * repair),
                "That is the shortcut for a very quick repair. Find the exact mean.",
            ),
        ),
        within=POSITIVE,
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
    granted = 1 - short - long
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
        slips=(
            (1 - granted, "A permit that is sent back can still be in time."),
            (1 - granted * (1 + short + long), "Two quick returns also fit before the deadline."),
            (
                1 - granted * (1 + short + short**2),
                "One slow return also fits before the deadline.",
            ),
        ),
        within=PROBABILITY,
    )


EXERCISES = (loop_mean, variance_of_retry, bounded_attempts, two_rates, late)
