"""Running notebooks through papermill, and what is made of them: pages, PDFs and coursework.

`single` writes one report. It chooses the cells of a notebook and checks its parameters
(`notebooks`), runs it (`kernel`), lays out its outputs (`page`) and may print them (`pdf`).

`bulk` writes a report for each row of a table, and `coursework` a notebook for each student.
`name_lists` reads the tables for both. `lab` opens JupyterLab on a copy of the notebooks.
`checksums` tells which files in a folder relkit wrote, and whether they have changed since.

`student_notebooks` lays out a student's notebook. Graded work has a key in the teacher's folder
(`keys`). `marking` reads what came back (`handed_in`), gives it points (`marks`), and writes the
feedback and the gradebook, whose entries by the teacher it keeps (`gradebooks`).
"""

from relkit.report.bulk import ReportRow, write_reports
from relkit.report.coursework import write_answers, write_coursework, write_key
from relkit.report.marking import write_marks
from relkit.report.single import write_report

__all__ = [
    "ReportRow",
    "write_answers",
    "write_coursework",
    "write_key",
    "write_marks",
    "write_report",
    "write_reports",
]
