"""Filling the HTML templates. Every value is escaped, so users' text stays text."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from varterm.text import printable


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("varterm", "report"),
        autoescape=True,
        finalize=printable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    return environment.get_template(template).render(**values)
