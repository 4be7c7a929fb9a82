"""The typical structures of the literature, whose formulas the engine derives."""

from typing import Any

from relkit.core.errors import at
from relkit.core.numbers import read_whole
from relkit.process.model import Process
from relkit.process.structures import (
    Check,
    Renewal,
    Rework,
    Work,
    branch,
    choice,
    inspect,
    retry,
    rework_loop,
)


def typical_structures(types: int = 1) -> dict[str, Process]:
    """Build the typical structures of the literature, each with illustrative numbers.

    Their elements are the works w and v, the check k, the rework u and the renewal z.

    Parameters
    ----------
    types
        The number of independent types of error, from 1 to 20.

    Returns
    -------
    dict
        A `Process` for each name. Its `formulas()` are those of the structure.

    Examples
    --------
    >>> model = typical_structures()["work after work"]
    >>> round(model.evaluate().error_free, 6)  # 0.9 · 0.96
    0.864
    """
    with at("types"):
        errors = [str(number + 1) for number in range(read_whole(types, 1, 20))]

    errors = ["error"] if len(errors) == 1 else errors

    def each(first: float, step: float) -> dict[str, float]:
        return {error: round(first + step * index, 6) for index, error in enumerate(errors)}

    w = Work("w", errors=each(0.1, 0.01), time={"mean": 10, "sd": 2})
    v = Work("v", errors=each(0.04, 0.01), time={"mean": 6, "sd": 1.5})
    u = Rework("u", remove=each(0.9, -0.02), time={"mean": 4, "sd": 1})
    k = Check(
        "k", detect=each(0.9, -0.02), false_alarm=each(0.05, -0.002), time={"mean": 2, "sd": 0.5}
    )
    structures = {
        "work after work": w >> v,
        "one of two works": choice(w, v, weights=[0.7, 0.3]),
        "work and check": retry(w, k),
        "work and check, three tries at most": retry(w, k, max_cycles=3),
        "work, check, and new work once": w >> inspect(k, Renewal("z") >> v),
        "work, check, and rework once": w >> inspect(k, u),
        "work, check, and rework until it passes": w >> rework_loop(k, u),
        "work and check, with more work before each repeat": retry(w, k, between=v),
        "work, check, and one of two ways on": w >> branch(k, v, u),
    }
    return {
        name: Process(structure, errors=errors, error_model="independent", title=name.capitalize())
        for name, structure in structures.items()
    }


def product_form(types: int | None = None) -> dict[str, Any]:
    """Give the formulas of work and check with independent error types, as products.

    The symbols are those of `typical_structures`.

    Parameters
    ----------
    types
        The number of error types. By default the products run to the symbol n.

    Returns
    -------
    dict
        SymPy expressions for "b", the probability that a try is rejected, and for "error_free",
        "mean" and "variance" in terms of b.
    """
    import sympy

    b, j, n = sympy.symbols("b j n")
    mean, variance = (sympy.Add(*sympy.symbols(f"{x}_w {x}_k")) for x in "MD")

    def symbol(stem: str, index: object) -> Any:
        if types is None:
            return sympy.IndexedBase(f"{stem[0]}^{stem[1:-2]}")[index]
        return sympy.Symbol(stem if types == 1 else f"{stem}_{index}")

    def product(*pairs: tuple[str, str]) -> Any:
        def factor(index: object) -> Any:
            return sum(symbol(f"{B}_w", index) * symbol(f"{K}_k", index) for B, K in pairs)

        if types is None:
            return sympy.Product(factor(j), (j, 1, n))
        return sympy.Mul(*map(factor, range(1, read_whole(types, 1) + 1)))

    return {
        "b": 1 - product(("B1", "K11"), ("B0", "K01")),
        "error_free": product(("B1", "K11")) / (1 - b),
        "mean": mean / (1 - b),
        "variance": mean**2 * b / (1 - b) ** 2 + variance / (1 - b),
    }
