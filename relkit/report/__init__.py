"""Running notebooks through papermill, and what is made of them: pages, PDFs and coursework."""

from relkit.report.bulk import ReportRow, write_reports
from relkit.report.coursework import write_answers, write_coursework
from relkit.report.single import write_report

__all__ = ["ReportRow", "write_answers", "write_coursework", "write_report", "write_reports"]
