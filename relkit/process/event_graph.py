"""Any process as an event graph.

A vertex is what remains to be done together with the item's state, so a step that is repeated,
or a loop with `max_cycles`, is unrolled. Inside a retry the vertex also remembers the state in
which the loop was entered. An arc is one execution of an element, or one random choice. A
`parallel` is one step, whose time is tabulated; of its other resources two moments are kept.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from relkit.core.data import Data
from relkit.core.errors import LimitError
from relkit.core.formatting import grouped
from relkit.core.results import Moments
from relkit.graph import Graph
from relkit.process import structures as s
from relkit.process.compiled import CompiledProcess
from relkit.process.duration.parallel import joined_times
from relkit.process.error_models import Numbers
from relkit.process.evaluation import refuse_endless_loops
from relkit.process.losses import state_losses
from relkit.process.results import Evaluator, ProcessResult
from relkit.process.structures import Element
from relkit.timing.distributions import Spending

_MOST_ARCS = 200_000
_MOST_STATES = 2**14


class Transition(NamedTuple):
    """An arc. `executed` is an element, a parallel with the state that it adds, or None."""

    source: str
    target: str
    probability: Any
    executed: Element | tuple[s.Parallel, int] | None


class _Task(NamedTuple):
    """Begin `node`; or with `turn`, go on with it: its next step, its repeat or its check."""

    node: s.Structure
    turn: int = 0
    entered: int = 0  # the state to which a retry goes back


_DONE = 0
Option = tuple[Any, Any, int, int]
"""A probability, what is executed, the plan afterwards and the state afterwards."""


class EventGraph:
    """The `transitions` that can be reached from `start`, found by breadth-first search.

    A plan is a stack of tasks, held as a number. `joined` gives the outcomes of a parallel.
    """

    def __init__(
        self,
        process: CompiledProcess,
        joined: Callable[[s.Parallel], Mapping[int, Any]],
        most_arcs: int = _MOST_ARCS,
    ) -> None:
        self.process, self.states, self._joined = process, process.states, joined
        self._most_arcs, self._budget = most_arcs, 20 * most_arcs
        if self.states.count > _MOST_STATES:
            raise self._too_large()
        self._plans: list[tuple[_Task, int]] = [(_Task(process.structure), _DONE)]
        self._plan_numbers: dict[tuple[_Task, int], int] = {}
        self._names: dict[tuple[int, int], str] = {}
        self._uses: Counter[str] = Counter()
        self._rows: dict[tuple[Element, int], list[tuple[int, Any]]] = {}
        self._verdicts: dict[Any, Any] = {}
        self._waiting: list[tuple[int, int]] = []
        self.ends: dict[str, int] = {}
        self.transitions: list[Transition] = []
        self.start = self._vertex(self._push(_DONE, process.structure), 0)
        for plan, state in self._waiting:
            for probability, executed, *after in self._options(plan, state):
                if probability != 0:
                    self.transitions.append(
                        Transition(
                            self._names[plan, state], self._vertex(*after), probability, executed
                        )
                    )
            if len(self.transitions) > most_arcs:
                raise self._too_large()
        if not self.transitions:
            self.transitions.append(Transition("start", self.start, 1, None))
            self.start = "start"

    def _too_large(self) -> LimitError:
        return LimitError(
            f"the event graph of this process would have more than "
            f"{grouped(self._most_arcs)} arcs; "
            "expand one part of it, or use evaluate(), which needs no graph"
        )

    def _push(self, plan: int, *tasks: _Task | s.Structure | None) -> int:
        """The plan of these tasks, in order, and then `plan`."""
        for task in reversed([each for each in tasks if each is not None]):
            key = task if isinstance(task, _Task) else _Task(task), plan
            plan = self._plan_numbers.setdefault(key, len(self._plans))
            if plan == len(self._plans):
                self._plans.append(key)
        return plan

    def _vertex(self, plan: int, state: int) -> str:
        plan = _DONE if state == self.states.count else self._opened(plan, state)
        if (plan, state) not in self._names:
            name = self.states.label(state)
            if plan == _DONE:
                self.ends[name] = state
            else:
                name = f"{self._action(self._plans[plan][0])}: {name}"
                self._uses[name] += 1
                name += f" ({self._uses[name]})" * (self._uses[name] > 1)
                self._waiting.append((plan, state))
            self._names[plan, state] = name
        return self._names[plan, state]

    def _action(self, task: _Task) -> str:
        executed = task.node.check if task.turn else task.node  # type: ignore[attr-defined]
        return executed.name if isinstance(executed, Element) else self.process.labels[executed]

    def _opened(self, plan: int, state: int) -> int:
        """The same plan, with something on top that takes an arc."""
        while plan != _DONE:
            self._budget -= 1
            if self._budget < 0:
                raise self._too_large()
            (node, turn, _), rest = self._plans[plan]
            match node:
                case s.Sequence() | s.Part():
                    more = turn + 1 < len(node.children)
                    plan = self._push(
                        rest, node.children[turn], _Task(node, turn + 1) if more else None
                    )
                case s.Repeat() if turn < (self.process.count(node) or 0):
                    plan = self._push(rest, node.body, _Task(node, turn + 1))
                case s.Repeat():
                    plan = rest
                case s.Retry() if not turn:
                    plan = self._push(rest, node.body, _Task(node, 1, state))
                case s.Branch() | s.ReworkLoop() | s.Inspect(share=None) if not turn:
                    plan = self._push(rest, _Task(node, 1))
                case _:
                    break
        return plan

    def _options(self, plan: int, state: int) -> Iterable[Option]:
        task, rest = self._plans[plan]
        node, process = task.node, self.process
        if task.turn:
            return self._checked(task, rest, state)
        if isinstance(node, Element):
            return [(p, node, rest, after) for after, p in self._row(node, state)]
        if isinstance(node, s.Choice):
            pairs = zip(process.weights(node), node.options, strict=True)
            return [(weight[0], None, self._push(rest, option), state) for weight, option in pairs]
        if isinstance(node, s.Inspect):
            share, checked = process.share(node)[0], self._push(rest, _Task(node, 1))
            return [(share, None, checked, state), (1 - share, None, rest, state)]
        assert isinstance(node, s.Parallel)
        return [
            (p, (node, added), rest, int(self.states.merge(np.array(state), np.array(added))))
            for added, p in self._joined(node).items()
        ]

    def _row(self, element: Element, state: int) -> list[tuple[int, Any]]:
        if (element, state) not in self._rows:
            unit: Numbers = np.eye(1, self.states.count, state, self.process.dtype)[..., None]
            row = self.states.change(self.process, element)(unit, False)[0, :, 0]
            self._rows[element, state] = [(int(i), row[i]) for i in np.flatnonzero(row)]
        return self._rows[element, state]

    def _checked(self, task: _Task, rest: int, state: int) -> Iterator[Option]:
        node: Any = task.node
        if node.check not in self._verdicts:
            self._verdicts[node.check] = self.states.verdicts(self.process, node.check)
        passed, rejected = (probabilities[state, 0] for probabilities in self._verdicts[node.check])
        yield passed, node.check, self._push(rest, getattr(node, "passed", None)), state
        if isinstance(node, s.Branch | s.Inspect):
            after = node.rejected if isinstance(node, s.Branch) else node.fix
            yield rejected, node.check, self._push(rest, after), state
            return
        most = self.process.count(node)
        again = task._replace(turn=task.turn + (most is not None))
        if task.turn == most:
            yield rejected, node.check, _DONE, self.states.count
        elif isinstance(node, s.Retry):
            yield (
                rejected,
                node.check,
                self._push(rest, node.between, node.body, again),
                task.entered,
            )
        else:
            yield rejected, node.check, self._push(rest, node.fix, again), state


def to_graph(process: CompiledProcess, evaluate: Evaluator, **kept: Any) -> Graph:
    """The event graph of a crisp process. `kept` has more arguments of `Graph`."""
    results: dict[s.Parallel, ProcessResult] = {}

    def joined(node: s.Parallel) -> dict[int, float]:
        if node not in results:
            results[node] = evaluate(node)
            if not results[node].all_listed:
                raise LimitError("this parallel has too many outcomes to expand; merge error types")
        return {process.states.index(name): p for name, p in results[node].outcomes.items() if p}

    @cache
    def ways(executed: Element | tuple[s.Parallel, int] | None) -> list[tuple[float, Data]]:
        """The shares of a move, each with what it spends. Only a parallel has several."""
        if executed is None:
            return [(1, {})]
        if isinstance(executed, Element):
            return [
                (1, {"name": executed.name, **_in_numbers(process.spending(executed), process)})
            ]
        spent = results[executed[0]].by_outcome[process.states.label(executed[1])]
        fields = {key: _two_moments(key, each) for key, each in spent.items()}
        fields["name"] = process.labels[executed[0]]
        return [
            (share, fields | {"time": time}) for share, time in joined_times(process, *executed)
        ]

    graph = EventGraph(process, joined)
    refuse_endless_loops(process)
    arcs = [
        {"from": source, "to": target, "probability": min(float(p * share), 1.0), **fields}
        for source, target, p, executed in graph.transitions
        for share, fields in ways(executed)
    ]
    if process.losses:
        losses = state_losses(process)[:, 0].tolist()
        kept["losses"] = {name: losses[state] for name, state in graph.ends.items()}
    return Graph(arcs, graph.start, deadline=process.deadline, **kept)


def _in_numbers(spending: Spending, process: CompiledProcess) -> Data:
    return {
        resource: replace(
            amount, fields=tuple(process.values[str(f)] for f in amount.fields)
        ).to_data()
        for resource, amount in spending.items()
    }


def _two_moments(resource: str, moments: Moments) -> Any:
    mean, variance = moments.mean, moments.variance
    if variance <= (1e-12 * mean) ** 2:
        return mean
    spread = {"mean": mean, "sd": variance**0.5}
    return spread if resource in ("time", "labour") else {"normal": spread}
