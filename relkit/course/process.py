"""Exercises on processes with errors of several types. The library works out each answer."""

from relkit.core.formatting import format_number
from relkit.course.exercise import POSITIVE, PROBABILITY, Draw, Exercise
from relkit.process import Check, Process, Rework, Work, inspect, repeat, retry


def _n(number: float) -> str:
    return format_number(number, 6)


def two_operators(draw: Draw) -> Exercise:
    a1, a2, b1, b2 = (draw.number(0.02, 0.3, 0.005) for _ in range(4))
    steps = Work("A", {"first": a1, "second": a2}) >> Work("B", {"first": b1, "second": b2})
    result = Process(steps, error_model="lumped").evaluate_crisp()
    return Exercise(
        title="Two operators",
        question=f"Operator A makes an error of the first type with probability {a1} and of the "
        f"second with {a2}, but never both. Operator B then works on the same item, with {b1} "
        f"and {b2}. B also makes one error at most, and works independently of A. What is the "
        "chance that the item ends with errors of both types?",
        hint="Each operator makes one error at most, so the two must make different ones.",
        working="Either A makes the first type and B the second, or the other way round: "
        rf"${a1} \cdot {b2} + {a2} \cdot {b1}$. This is the outcome `multiple` of `A >> B` under "
        "the error model `lumped`.",
        answer=result.outcomes["multiple"],
        within=PROBABILITY,
        slips=[
            (
                (a1 + a2) * (b1 + b2),
                "That is the chance that both operators err. They may make the same type of error.",
            ),
            (a1 * b2, "That is one order of the two errors. They can also come in the other."),
            (a2 * b1, "That is one order of the two errors. They can also come in the other."),
            (a1 * b1 + a2 * b2, "You paired errors of the same type. The types must differ."),
        ],
    )


def escaped_errors(draw: Draw) -> Exercise:
    wrong, detect = draw.number(0.03, 0.3, 0.005), draw.number(0.5, 0.95, 0.01)
    alarm = draw.number(0.01, 0.15, 0.01)
    result = Process(retry(Work("w", wrong), Check("k", detect, alarm))).evaluate_crisp()
    return Exercise(
        title="What slips through",
        question=f"A clerk fills in a form wrongly with probability {wrong}. A check rejects a "
        f"wrong form with probability {detect} and a right one with {alarm}. A rejected form is "
        "torn up and filled in afresh, until one passes. What is the chance that the form which "
        "passes is wrong?",
        hint="Every try is alike, so look only at the tries that pass.",
        working=rf"A try is wrong and passes with ${wrong} \cdot {_n(1 - detect)}$, and is right "
        rf"and passes with ${_n(1 - wrong)} \cdot {_n(1 - alarm)}$. The answer is the first over "
        f"their sum, {_n(wrong * (1 - detect))} / "
        f"{_n(wrong * (1 - detect) + (1 - wrong) * (1 - alarm))}.",
        answer=result.faulty,
        within=PROBABILITY,
        slips=[
            (
                wrong * (1 - detect),
                "That is a share of all tries. A rejected form is filled in again, so count only "
                "the tries that pass.",
            ),
            (
                wrong * (1 - detect) / (1 - wrong * detect),
                "You left out the false alarms: some right forms are torn up too.",
            ),
            (1 - detect, "That is the chance that a wrong form passes. Most forms are not wrong."),
        ],
    )


def time_of_a_loop(draw: Draw) -> Exercise:
    errors = {name: draw.number(0.04, 0.25, 0.01) for name in ("spelling", "style")}
    detect = {name: draw.number(0.5, 0.95, 0.05) for name in errors}
    typing, reading = draw.whole(8, 95), draw.whole(2, 19)
    loop = retry(Work("w", errors, time=typing), Check("k", detect, time=reading))
    result = Process(loop, error_model="independent").evaluate_crisp()
    (p1, p2), (d1, d2) = errors.values(), detect.values()
    passes = (1 - p1 * d1) * (1 - p2 * d2)
    return Exercise(
        title="The time of a loop",
        question=f"Typing a report takes {typing} minutes, and independently brings in a "
        f"spelling error with probability {p1} and a style error with {p2}. Proofreading takes "
        f"{reading} minutes. It notices the first with probability {d1} and, independently, the "
        f"second with {d2}, and raises no false alarm. A rejected report is typed afresh. What is "
        "the standard deviation of the total time, in minutes? Give four significant digits.",
        hint="Find the chance that one round passes; the number of rounds is geometric.",
        working=rf"A round passes with $q = (1 - {p1} \cdot {d1})(1 - {p2} \cdot {d2}) = "
        rf"{_n(passes)}$. The number of rounds has the variance $(1 - q)/q^2$ and each takes "
        rf"{typing + reading} minutes, so the answer is ${typing + reading} \sqrt{{1 - q}}/q$.",
        answer=result.time.sd,
        tolerance=0.001,
        within=POSITIVE,
        slips=[
            (result.time.variance, "That is the variance. The standard deviation is its root."),
            (result.time.mean, "That is the mean time. The question asks about its spread."),
            (
                result.time.sd / (typing + reading),
                "That is the spread of the number of rounds. Turn it into minutes.",
            ),
            (
                result.time.sd * typing / (typing + reading),
                "Each round has the proofreading in it, as well as the typing.",
            ),
        ],
    )


def sampling(draw: Draw) -> Exercise:
    wrong, steps = draw.number(0.01, 0.08, 0.002), draw.whole(2, 7)
    share, detect = draw.number(0.2, 0.9, 0.05), draw.number(0.6, 0.98, 0.02)
    remove = draw.number(0.7, 0.95, 0.05)
    line = repeat(Work("w", wrong), steps) >> inspect(
        Check("k", detect), Rework("u", remove), share
    )
    spoilt = 1 - (1 - wrong) ** steps
    return Exercise(
        title="Checking a sample",
        question=f"A part goes through {steps} operations, each of which spoils a good part with "
        f"probability {wrong}. A share of {share} of the parts is then checked. The check finds a "
        f"spoilt part with probability {detect}, and one repair mends it with {remove}. The "
        "part is not checked again. What is the chance that a part leaves spoilt?",
        hint="A spoilt part is saved only if it is sampled, found and mended.",
        working=f"A part is spoilt with $1 - {_n(1 - wrong)}^{steps} = "
        rf"{_n(spoilt)}$, and then stays so with $1 - {share} \cdot {detect} "
        rf"\cdot {remove} = {_n(1 - share * detect * remove)}$. Multiply the two.",
        answer=Process(line).evaluate_crisp().faulty,
        within=PROBABILITY,
        slips=[
            (
                spoilt * (1 - detect * remove),
                "You checked every part, and not only a share.",
            ),
            (spoilt * (1 - share * detect), "A repair does not always mend the part."),
            (
                steps * wrong * (1 - share * detect * remove),
                "Adding the chances of the operations counts some parts twice. Start from the "
                "chance that no operation spoils the part.",
            ),
            (spoilt, "That is the chance before the check. Some of these parts are mended."),
        ],
    )


def giving_up(draw: Draw) -> Exercise:
    wrong, detect = draw.number(0.15, 0.5, 0.005), draw.number(0.6, 0.98, 0.01)
    alarm, most = draw.number(0.02, 0.15, 0.01), draw.whole(2, 4)
    loop = retry(Work("w", wrong), Check("k", detect, alarm), max_cycles=most)
    rejected = wrong * detect + (1 - wrong) * alarm
    return Exercise(
        title="Giving up",
        question=f"A weld is faulty with probability {wrong}. An X-ray rejects a faulty weld with "
        f"probability {detect} and a sound one with {alarm}. A rejected weld is cut out and made "
        f"again, but after {most} rejects the piece is scrapped. What is the chance of that?",
        hint="A reject may be right or a false alarm; count both.",
        working=rf"One try is rejected with $b = {wrong} \cdot {detect} + {_n(1 - wrong)} \cdot "
        f"{alarm} = {_n(rejected)}$, and all {most} are with "
        f"$b^{most}$. This is the outcome `unfinished` of `retry(weld, xray, max_cycles={most})`.",
        answer=Process(loop).evaluate_crisp().unfinished,
        within=PROBABILITY,
        slips=[
            ((wrong * detect) ** most, "You left out the false alarms on sound welds."),
            (rejected, "That is the chance of a single reject. One reject does not scrap a piece."),
            (rejected ** (most + 1), "That is one try too many. The first weld counts as a try."),
            (
                (wrong * detect + alarm) ** most,
                "A false alarm can happen only to a sound weld, and not every weld is sound.",
            ),
        ],
    )


EXERCISES = (two_operators, escaped_errors, time_of_a_loop, sampling, giving_up)
