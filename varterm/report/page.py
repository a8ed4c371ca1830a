"""One HTML file that needs nothing else, and prints."""

import base64
from collections.abc import Iterator
from html import escape

from varterm.jobs.backtests.validation import Validation
from varterm.report.charts import backtest_png
from varterm.report.sections import CHANCE, LEVEL, MONEY, PERCENT, Section, sections
from varterm.text import money, percent, printable, probability

_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Market risk report</title><style>
body { font: 13px/1.4 system-ui, sans-serif; color: #1f2630; max-width: 1100px; margin: 2em auto; padding: 0 1em; }
h2 { margin: 1.8em 0 .3em; font-size: 1.25em; break-after: avoid; }
p { margin: 0 0 .6em; color: #5a6472; break-after: avoid; }
table { border-collapse: collapse; }
th, td { padding: 2px 14px 2px 0; text-align: left; vertical-align: top; border-bottom: 1px solid #e0e4e9; }
th { border-color: #1f2630; vertical-align: bottom; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
td { white-space: nowrap; }
.long { white-space: normal; overflow-wrap: anywhere; min-width: 14em; }
tr, img { break-inside: avoid; }
img { width: 100%; margin-top: 1em; }
@page { size: A4 landscape; margin: 14mm; }
@media print { body { margin: 0; font-size: 10.5px; } }
</style><h1>Market risk report</h1>"""


def html_report(found: Validation) -> bytes:
    parts = [_HEAD]
    for section in sections(found):
        parts += [
            f"<h2>{_text(section.title)}</h2>",
            f"<p>{_text(section.note)}</p>" * bool(section.note),
        ]
        parts += _table(section) if section.rows else ["<p>None.</p>"]
        for result in found.backtests if section.title == "Backtest" else ():
            if result.track is not None:
                picture = base64.b64encode(backtest_png([result])).decode()
                about = _text(f"P&L, VaR and exceptions of {result.book}, {result.choice.label}")
                parts.append(f'<img alt="{about}" src="data:image/png;base64,{picture}">')
    return "\n".join([*parts, "</html>"]).encode()


def _table(section: Section) -> Iterator[str]:
    """Columns without any value are left out."""
    cells = zip(section.columns, zip(*section.rows, strict=True), strict=True)
    columns = [
        (name, kind, values)
        for (name, kind), values in cells
        if any(one is not None for one in values)
    ]
    is_number = [any(type(one) in (int, float) for one in values) for _, _, values in columns]
    yield "<table><thead><tr>"
    yield from (
        f"<th{' class=number' * right}>{_text(name)}"
        for (name, _, _), right in zip(columns, is_number, strict=True)
    )
    yield "<tbody>"
    for row in range(len(section.rows)):
        texts = (_shown(values[row], kind) for _, kind, values in columns)
        yield "<tr>" + "".join(
            f"<td{' class=number' if right else ' class=long' * (len(text) > 24)}>{_text(text)}"
            for text, right in zip(texts, is_number, strict=True)
        )
    yield "</table>"


def _shown(value: object, kind: str) -> str:
    if value is None or isinstance(value, bool):
        return "" if value is None else "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if kind in (CHANCE, LEVEL):
        return probability(value) if kind == CHANCE else percent(value)
    if kind in (MONEY, PERCENT):
        return money(value) if kind == MONEY else f"{100 * value:.1f}%".replace(".0%", "%")
    return f"{value:,.0f}" if value == round(value) or abs(value) >= 1e4 else f"{value:,.3f}"


def _text(text: str) -> str:
    return escape(printable(text))
