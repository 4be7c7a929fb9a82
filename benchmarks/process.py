"""Processes against Storm, the probabilistic model checker, on chains of retried stages."""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import CASES, Benchmark, Timed, Unavailable, against_baseline, close

SWEEP = np.linspace(0.5, 0.95, 1000)
QUESTIONS = 'P=? [F "done" & "clean"]; R{"time"}=? [F "done"]'


def load(name):
    import relkit

    warnings.simplefilter("ignore", relkit.ModelWarning)
    return relkit.load(CASES / "speed" / f"{name}.yaml")


def answers(model):
    result = model.evaluate()
    return result.error_free, result.time.mean


def ours(name):
    return answers(load(name))


def prism(model, detect):
    """The same chain in Storm's language. A type is absent (0), new (1) or from before (2)."""
    stages, types = len(model.structure.children), range(len(model.errors))
    work, check = model.elements["w0"], model.elements["check"]
    brought, alarms = list(work.errors.values()), list(check.false_alarm.values())
    passes = "*".join(f"(t{j}=0 ? 1-{alarms[j]} : 1-d)" for j in types)
    each_type = "".join(
        f"""[] stage<{stages} & phase={j} & t{j}>0 -> (phase'={j + 1});
        [] stage<{stages} & phase={j} & t{j}=0 ->
          {brought[j]}: (t{j}'=1) & (phase'={j + 1}) + 1-{brought[j]}: (phase'={j + 1});
        """
        for j in types
    )
    kept = " & ".join(f"(t{j}'=t{j}>0 ? 2 : 0)" for j in types)
    undone = " & ".join(f"(t{j}'=t{j}=1 ? 0 : t{j})" for j in types)
    return f"""dtmc
        const double d{detect};
        formula passes = {passes};
        module line
          stage: [0..{stages}]; phase: [0..{len(types)}];
          {" ".join(f"t{j}: [0..2];" for j in types)}
          {each_type}
          [check] phase={len(types)} ->
            passes: (phase'=0) & (stage'=stage+1) & {kept} + 1-passes: (phase'=0) & {undone};
          [] stage={stages} -> true;
        endmodule
        label "done" = stage={stages};
        label "clean" = {" & ".join(f"t{j}=0" for j in types)};
        rewards "time" [check] true: {work.time + check.time}; endrewards
        """


def storm_program(text):
    try:
        import stormpy
    except ImportError:
        raise Unavailable("install stormpy 2") from None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "stages.pm")
        path.write_text(text, encoding="utf-8")
        program = stormpy.parse_prism_program(str(path))
    environment = stormpy.Environment()
    solver = environment.solver()
    solver.set_linear_equation_solver_type(stormpy.environments.EquationSolverType.TOPOLOGICAL)
    solver.force_exact = True
    return stormpy, program, stormpy.parse_properties(QUESTIONS, program), environment


def storm_answers(stormpy, chain, questions, environment):
    found = (stormpy.model_checking(chain, each, environment=environment) for each in questions)
    return [float(each[chain.initial_states[0]]) for each in found]


def storm(name):
    text = prism(load(name), " = 0.9")
    started = time.perf_counter()
    stormpy, program, questions, environment = storm_program(text)
    found = storm_answers(stormpy, stormpy.build_model(program, questions), questions, environment)
    return Timed(found, time.perf_counter() - started)


def our_sweep():
    return load("stages-10x4").sweep(d=SWEEP)[["error_free", "time.mean"]].to_numpy()


def storm_sweep():
    text = prism(load("stages-10x4"), "")
    started = time.perf_counter()
    stormpy, program, questions, environment = storm_program(text)
    from stormpy import pars

    chain = stormpy.build_model[stormpy.RationalFunction](program, questions)
    (detect,), instantiator = chain.collect_all_parameters(), pars.ModelInstantiator(chain)
    chains = (
        instantiator.instantiate({detect: stormpy.RationalFunctionCoefficient(d)}) for d in SWEEP
    )
    found = [storm_answers(stormpy, each, questions, environment) for each in chains]
    return Timed(found, time.perf_counter() - started)


def line(count, types, loop):
    """Stages with inputs of their own."""
    import relkit
    from relkit.process import Check, Process, Rework, Work, inspect, retry, rework_loop, sequence

    warnings.simplefilter("ignore", relkit.ModelWarning)
    random = np.random.default_rng(0)

    def drawn(low, high):
        return {f"e{j}": random.uniform(low, high) for j in range(types)}

    def stage(i):
        work = Work(f"w{i}", drawn(0, 1 / count), time={"mean": 5, "sd": 1})
        check = Check(f"k{i}", drawn(0.5, 0.9), drawn(0, 0.02), time=1)
        if loop == "retry":
            return retry(work, check)
        fix = Rework(f"u{i}", drawn(0.7, 0.95), drawn(0, 0.01), time=2)
        return work >> (inspect if loop == "inspect" else rework_loop)(check, fix)

    return Process(sequence(*map(stage, range(count))), error_model="independent")


def stages(count, types, loop="retry"):
    return answers(line(count, types, loop))


def sensitivity(count, types, loop):
    """Of every result to every input. The answer is the derivatives of two results."""
    found = line(count, types, loop).sensitivity()
    by_input = (sorted(found[x], key=lambda each: each.input) for x in ("error_free", "time.mean"))
    return [[each.derivative for each in row] for row in by_input]


def counted(structure, swept):
    """A sweep of 1,000 points over the count n, or over the probability p."""
    from relkit.process import Process

    elements = {
        "w": {"type": "work", "errors": "p", "time": {"mean": 5, "sd": 1}},
        "k": {"type": "check", "detect": 0.8, "false_alarm": 0.02, "time": 1},
        "u": {"type": "rework", "remove": 0.7, "time": 2},
    }
    data = {"elements": elements, "process": structure, "errors": ["a", "b", "c"]}
    model = Process.from_dict(data | {"parameters": {"p": 0.01, "n": 20}})
    values = {"n": np.arange(1, 1001), "p": np.linspace(0, 0.1, 1000)}
    return len(model.sweep({swept: values[swept]}))


def panel(section):
    import relkit
    from relkit.view import process as view
    from relkit.view.blocks import bundles

    model = relkit.load("example:retail.yaml")
    started = time.perf_counter()
    shown = bundles(getattr(view, section)(model.with_parameters({"enter.errors.field": 0.06})))
    return Timed(len(shown), time.perf_counter() - started)


def against_storm(name, job, must, aim):
    sides = {"ours": partial(ours, name), "theirs": partial(storm, name)}
    return Benchmark(job, peer="Storm", agree=close(1e-8), must=must, aim=aim, **sides)


BENCHMARKS = [
    against_storm("stages-10x8", "10 stages, 8 error types, reading included", 10, 50),
    against_storm("stages-20x10", "20 stages, 10 error types", 100, 500),
    Benchmark(
        "20 unequal stages, 20 error types",
        partial(stages, 20, 20),
        "Storm on 20 stages, 10 types",
        partial(storm, "stages-20x10"),
        must=5,
        aim=100,
    ),
    Benchmark(
        "1,000-point sweep of 10 stages, 4 types",
        our_sweep,
        "Storm's instantiator",
        storm_sweep,
        close(1e-8),
        must=5,
        aim=50,
    ),
    Benchmark("20 rework loops, 12 error types", partial(stages, 20, 12, "rework"), within=2),
    *(
        against_baseline(
            f"20 stages with {loop}, 20 error types",
            partial(stages, 20, 20, loop),
            close(1e-11),
            must=2,
            aim=10,
        )
        for loop in ("inspect", "rework_loop")
    ),
    against_baseline(
        "Full sensitivity of 10 stages with retry, 20 error types",
        partial(sensitivity, 10, 20, "retry"),
        close(1e-4, 1e-7),
        must=2,
        aim=10,
    ),
    Benchmark(
        "A process of 10,000 steps",
        partial(stages, 5000, 3),
        "1,000 steps",
        partial(stages, 500, 3),
        must=1 / 15,
    ),
    *(
        Benchmark(
            f"1,000-point sweep of n in {structure}",
            partial(counted, structure, "n"),
            "a sweep of a probability",
            partial(counted, structure, "p"),
            must=1 / 10,
            aim=1 / 3,
        )
        for structure in ("repeat(w >> inspect(k, u), n)", "w >> rework_loop(k, u, max_cycles=n)")
    ),
    *(
        Benchmark(f"Process panel: {section}", partial(panel, section), within=0.1)
        for section in ("overview", "spending", "influence", "error_models", "error_flow")
    ),
]
