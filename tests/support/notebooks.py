"""Running a notebook through papermill for a regression test."""

from pathlib import Path
from tempfile import TemporaryDirectory


def recorded(theme, model=None, *, lesson=False, solutions=False, **parameters):
    """The numbers that the notebook records with these parameters."""
    from relkit.report import write_report

    with TemporaryDirectory() as folder:
        return write_report(
            theme,
            model,
            output=Path(folder, "report.html"),
            parameters=parameters,
            lesson=lesson,
            solutions=solutions,
            timeout=240,
        )
