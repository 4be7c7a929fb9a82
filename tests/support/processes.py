"""Random processes for property tests."""

import itertools

import numpy as np

from relkit.process import (
    Check,
    Delay,
    Process,
    Renewal,
    Rework,
    Work,
    branch,
    choice,
    inspect,
    parallel,
    repeat,
    retry,
    rework_loop,
)

ERROR_MODELS = ("exclusive", "lumped", "joint", "independent")
STRUCTURES = ("sequence", "repeat", "choice", "branch", "inspect", "rework_loop", "retry")


def random_process(seed, error_model, types=None, depth=3, kinds=STRUCTURES, spread=True):  # noqa: C901
    random = np.random.default_rng(seed)
    errors = [f"e{i}" for i in range(types or random.integers(1, 4))]
    names = (f"x{i}" for i in itertools.count())

    def per_type(low, high):
        if random.random() < 0.3:
            return random.uniform(low, high)
        return {error: random.uniform(low, high) for error in errors}

    def spending():
        mean = int(random.integers(1, 6))
        time = {"mean": mean, "sd": mean / 4} if spread and random.random() < 0.5 else mean
        return {"time": time, "cost": {"uniform": [-1, mean]}}

    def check():
        alarm = per_type(0, 0.1 / len(errors))
        return Check(next(names), per_type(0.1, 0.6), alarm, **spending())

    def element():
        brought = per_type(0, 0.5 / len(errors))
        match random.integers(8):
            case 0:
                return Renewal(next(names), **spending())
            case 1:
                return Delay(next(names), **spending())
            case 2:
                return Rework(next(names), per_type(0.4, 1), **spending())
            case 3:
                return Rework(next(names), per_type(0.4, 1), brought, **spending())
        return Work(next(names), brought, **spending())

    def structure(left):
        def inner():
            return structure(left - 1 - int(random.random() < 0.3))

        most = int(random.integers(1, 8)) if random.random() < 0.4 else None
        match random.choice(kinds) if left > 0 else None:
            case "sequence":
                return inner() >> inner()
            case "repeat":
                return repeat(inner(), int(random.choice([0, 2, 3, 11], p=[0.1, 0.5, 0.3, 0.1])))
            case "choice":
                return choice(inner(), inner(), weights=[0.3, 0.7])
            case "branch":
                return branch(check(), inner(), inner())
            case "inspect":
                return inspect(check(), inner(), share=random.choice([None, 0.4]))
            case "rework_loop":
                return rework_loop(check(), inner(), most)
            case "retry":
                return retry(inner(), check(), inner() if random.random() < 0.4 else None, most)
            case "all" | "first" as join:
                return parallel(inner(), inner(), join=str(join))
        return element()

    first = Work("first", per_type(0, 0.5 / len(errors)), **spending())
    return Process(first >> structure(depth), errors=errors, error_model=error_model)
