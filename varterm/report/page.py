"""One HTML file that needs nothing else, and prints."""

from varterm.jobs.backtests.validation import Validation
from varterm.report.sections import report_sections
from varterm.report.summary import summary_of
from varterm.report.templates import render


def html_report(validation: Validation) -> bytes:
    sections = [section for section in report_sections(validation) if section.has_content]
    return render("page.html.jinja", summary=summary_of(validation), sections=sections).encode()
