"""Growth models on Musa's System 1, the notebook's panels, and long logs."""

import time
import warnings
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.harness import Benchmark, Timed, Unavailable

SHARED = {
    "jelinski-moranda": "JelinskiMoranda",
    "goel-okumoto": "GoelOkumoto",
    "delayed-s": "YamadaDelayedS",
    "inflection-s": "InflectionS",
    "musa-okumoto": "MusaOkumoto",
    "crow-amsaa": "CrowAMSAA",
}


@cache
def times(failures: int | None = None) -> Any:
    """The failure times of System 1, or of a simulated log of that length."""
    import relkit
    from relkit.software import Failures

    if failures is None:
        return relkit.load("example:musa-system-1.csv").record.ends
    truth = {"lambda0": failures / 2, "theta": 4 / failures}
    return Failures.simulate("musa-okumoto", truth, failures=failures, seed=1).record.ends


def log(failures: int | None = None) -> Any:
    from relkit.software import Failures

    return Failures(times=times(failures))


def six_by_relkit() -> dict[str, float]:
    failures = log()
    fits = {name: failures.fit(name) for name in SHARED}
    whole = {"jelinski-moranda": fits["jelinski-moranda"].whole["log_likelihood"]}
    return {name: fit.log_likelihood for name, fit in fits.items()} | whole


def six_by_surpyval() -> dict[str, float]:
    try:
        from surpyval import recurrent
    except ImportError:
        raise Unavailable("install surpyval") from None
    with warnings.catch_warnings(action="ignore"):
        fits = {name: getattr(recurrent, peer).fit(times()) for name, peer in SHARED.items()}
    return {name: float(fit.log_likelihood) for name, fit in fits.items()}


def same_maxima(ours: dict[str, float], theirs: dict[str, float]) -> bool:
    """surpyval keeps N whole. It lets psi fall below 0, and on this log warns of no maximum."""
    names = [name for name in SHARED if name != "inflection-s"]
    return bool(np.allclose([ours[n] for n in names], [theirs[n] for n in names], 0, 1e-5))


def all_models(failures: int | None = None) -> None:
    log(failures).evaluate().to_dict()


def prequential() -> None:
    log().prequential(["jelinski-moranda", "goel-okumoto", "musa-okumoto"], progress=False)


def panel(name: str) -> Timed:
    """A panel drawn again, as when one of its controls moves."""
    from relkit.view import software
    from relkit.view.blocks import bundles

    section, failures = getattr(software, name), log()
    bundles(section(failures))
    started = time.perf_counter()
    bundles(section(failures))
    return Timed(None, time.perf_counter() - started)


BENCHMARKS = [
    Benchmark(
        "Six growth models on Musa's System 1",
        six_by_relkit,
        "surpyval",
        six_by_surpyval,
        agree=same_maxima,
        must=5,
        aim=30,
    ),
    Benchmark("All eleven growth models on System 1", all_models, within=0.5),
    Benchmark("Prequential comparison of three models on System 1", prequential, within=0.5),
    Benchmark("All eleven models on 100,000 failures", partial(all_models, 100_000), within=10),
    Benchmark(
        "All eleven models on 10,000 failures",
        partial(all_models, 10_000),
        "relkit on 1,000",
        partial(all_models, 1000),
    ),
    *(
        Benchmark(f"Software panel: {name}", partial(panel, name), within=0.1)
        for name in ("overview", "growth", "fits", "hindsight", "release")
    ),
    Benchmark(
        "Software panel: track_record (340 refits, once for each log)",
        partial(panel, "track_record"),
        within=1,
    ),
]
