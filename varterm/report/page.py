"""One HTML file that needs nothing else, and prints."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from varterm.jobs.backtests.validation import Validation
from varterm.report.sections import report_sections
from varterm.text import printable


def html_report(validation: Validation) -> bytes:
    """Return the report as a page. Every value is escaped, so users' text stays text."""
    environment = Environment(
        loader=PackageLoader("varterm", "report"),
        autoescape=True,
        finalize=printable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    template = environment.get_template("page.html.jinja")
    return template.render(sections=report_sections(validation)).encode()
