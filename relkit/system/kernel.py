"""The inner loop of binary decision diagrams: if-then-else (Brace, Rudell and Bryant, 1990).

One source serves twice. Small jobs run it as plain Python, and so never wait for numba;
large ones run it compiled. That is why it is a single function on flat sequences, with
its own stack. It can stop after any step and resume, which lets its caller keep to a budget.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

WITHOUT = 2
"""In place of g in (f, g, h): h is a zero-suppressed family of sets; keep those where f is 0."""

FRAME = 9  # on the stack: f, g, h, their level and memo slot, their high cofactors, the low result
_A, _B, _C = 0x9E3779B97F4A7C1, 0xC2B2AE3D27D4EB5, 0x65667B19E3779F9  # odd, for hashing
_CACHE_FILES = "kernel.run-*.nb[ic]"


def run(  # noqa: C901
    program: Any,
    results: Any,
    nodes: Any,
    table: Any,
    memo: Any,
    stack: Any,
    state: Any,
    steps: int,
) -> int:
    """Work through the program for at most `steps` steps, and return how many are left.

    Instruction k is three indices into `results`, and its own result goes to results[k].
    `nodes` holds (level, low, high), `table` hashes them, and `memo` holds (f, g, h, result).
    """
    at, end, top, count, hashed = state[0], state[1], state[2], state[3], state[4]
    f, g, h = state[5], state[6], state[7]
    table_mask, memo_mask = len(table) - 1, len(memo) // 4 - 1
    for node in range(hashed, count):
        slot = nodes[3 * node] * _A + nodes[3 * node + 1] * _B + nodes[3 * node + 2] * _C
        slot = slot >> 28 & table_mask
        while table[slot]:
            slot = (slot + 1) & table_mask
        table[slot] = node
    while at < end and steps > 0:
        if top == 0:
            f, g = results[program[3 * at]], results[program[3 * at + 1]]
            h = results[program[3 * at + 2]]
        if g != WITHOUT:
            if g == f:
                g = 1
            if h == f:
                h = 0
            if h == 0 and 1 < g < f:
                f, g = g, f
            elif g == 1 and 1 < h < f:
                f, h = h, f
        if f == 0 or g == h:
            result = h
        elif g == WITHOUT and (f == 1 or h == 0):
            result = 0
        elif f == 1:
            result = g
        elif g == 1 and h == 0:
            result = f
        else:
            slot = 4 * ((f * _A + g * _B + h * _C) >> 28 & memo_mask)
            if memo[slot] == f and memo[slot + 1] == g and memo[slot + 2] == h:
                result = memo[slot + 3]
            else:
                level = min(nodes[3 * f], nodes[3 * g], nodes[3 * h])
                stack[top], stack[top + 1], stack[top + 2] = f, g, h
                stack[top + 3], stack[top + 4] = level, slot
                stack[top + 5], stack[top + 6] = f, g
                stack[top + 7], stack[top + 8] = 0 if g == WITHOUT else h, -1
                if nodes[3 * f] == level:
                    f, stack[top + 5] = nodes[3 * f + 1], nodes[3 * f + 2]
                if nodes[3 * g] == level:
                    g, stack[top + 6] = nodes[3 * g + 1], nodes[3 * g + 2]
                if nodes[3 * h] == level:
                    h, stack[top + 7] = nodes[3 * h + 1], nodes[3 * h + 2]
                top += FRAME
                steps -= 1
                continue
        while top and stack[top - 1] >= 0:  # both children are known: make their parent
            top -= FRAME
            level, low, high = stack[top + 3], stack[top + 8], result
            if high == (0 if stack[top + 1] == WITHOUT else low):
                result = low
            else:
                slot = (level * _A + low * _B + high * _C) >> 28 & table_mask
                result = table[slot]
                while result and not (
                    nodes[3 * result + 1] == low
                    and nodes[3 * result + 2] == high
                    and nodes[3 * result] == level
                ):
                    slot = (slot + 1) & table_mask
                    result = table[slot]
                if not result:
                    table[slot] = result = count
                    nodes[3 * count], nodes[3 * count + 1], nodes[3 * count + 2] = level, low, high
                    count += 1
            slot = stack[top + 4]
            memo[slot], memo[slot + 1] = stack[top], stack[top + 1]
            memo[slot + 2], memo[slot + 3] = stack[top + 2], result
        if top:
            stack[top - 1] = result
            f, g, h = stack[top - 4], stack[top - 3], stack[top - 2]
        else:
            results[at] = result
            at += 1
    state[0], state[2], state[3], state[4] = at, top, count, count
    state[5], state[6], state[7] = f, g, h
    return steps


@cache
def compiled() -> Callable[..., int]:
    from numba import njit

    try:
        function = njit(run, cache=True, nogil=True)
        folder = Path(function.stats.cache_path)
        # numba does not check its cache, and damaged machine code can crash the interpreter.
        checksum = folder / "kernel.run.sha256"
        if not checksum.exists() or checksum.read_bytes() != _checksum(folder):
            for file in folder.glob(_CACHE_FILES):
                file.unlink(missing_ok=True)
        function.compile(f"({'int32[::1], ' * 6}int64[::1], int64)")
        if function.stats.cache_misses:
            checksum.write_bytes(_checksum(folder))
    except (RuntimeError, OSError):  # there is nowhere to write a cache, or it cannot be replaced
        function = njit(run, nogil=True)
    return function  # type: ignore[no-any-return]


def _checksum(folder: Path) -> bytes:
    files = sorted(folder.glob(_CACHE_FILES))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
