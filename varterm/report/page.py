"""One HTML file that needs nothing else, and prints."""

from varterm.jobs.backtests.validation import Validation
from varterm.report.sections import report_sections
from varterm.report.templates import render


def html_report(validation: Validation) -> bytes:
    return render("page.html.jinja", sections=report_sections(validation)).encode()
