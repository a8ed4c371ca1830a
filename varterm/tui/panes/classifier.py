"""The classifier's panes: its report and four charts."""

from abc import abstractmethod
from functools import partial
from typing import Any

from rich.text import Text

from varterm.jobs.exceptions.classifier_report import (
    ClassifierReport,
    label_map,
    p_value_samples,
    p_values_by_label,
    report_on_classifier,
)
from varterm.jobs.exceptions.inbox import Inbox
from varterm.tui.panes.base import Navigator, Pane, Record, status_of
from varterm.tui.state.app_state import AppState
from varterm.tui.state.background import Lazy
from varterm.tui.toolkit.commands import Command
from varterm.views.classifier import cdf_chart, map_chart, parallel_chart, report_lines, roc_chart
from varterm.views.lines import line, wrapped


class _ClassifierPane(Pane):
    def __init__(self, state: AppState, navigator: Navigator) -> None:
        super().__init__(state, navigator)
        self._lazy = Lazy[Any](state.background)

    def commands(self) -> list[Command]:
        triage = self.state.triage
        train = partial(triage.train, force=True)
        return [
            Command(("t",), "Train the classifier now", train, label="Train", anywhere=True),
            Command(
                ("u",), "Roll the classifier back one version", triage.roll_back, label="Roll back"
            ),
        ]

    @property
    def error(self) -> str | None:
        return self._lazy.error or self.state.triage.error

    @abstractmethod
    def value(self, inbox: Inbox) -> Any:
        """What to draw; None while it is being worked out."""

    @abstractmethod
    def draw(self, value: Any, width: int, height: int) -> list[Text]: ...

    def lines(self, width: int, height: int) -> list[Text]:
        inbox = self.state.triage.inbox
        if inbox is None or (value := self.value(inbox)) is None:
            return [line(" ", text) for text in wrapped(width - 2, status_of(self.error))]
        return self.draw(value, width, height)


class ReportPane(_ClassifierPane):
    name = "Classifier"
    about = (
        "It starts from simulated, rule-labelled exceptions. After your decisions it looks for the "
        "context in which you draw the line elsewhere, such as a book, a cause or the size of the "
        "loss, and moves its suggestions only there. The share that officers accepted is the one "
        "figure that cannot flatter it."
    )

    def value(self, inbox: Inbox) -> ClassifierReport | None:
        work = partial(report_on_classifier, self.state.workspace, inbox)
        return self._lazy.get(True, inbox.state, work)

    def records(self) -> list[Record]:
        report = self.value(inbox) if (inbox := self.state.triage.inbox) else None
        return [report.to_record()] if report else []

    def draw(self, value: ClassifierReport, width: int, height: int) -> list[Text]:
        lines = self.scrolled(self.cached(report_lines, value, width - 2), height)
        return [line(" ", text) for text in lines]


class RocPane(_ClassifierPane):
    name = "ROC"
    about = "Out of sample: model issues caught (up) against market moves mistaken for them."

    def __init__(self, state: AppState, navigator: Navigator, report: ReportPane) -> None:
        super().__init__(state, navigator)
        self._report = report

    @property
    def error(self) -> str | None:
        return self._report.error

    def value(self, inbox: Inbox) -> ClassifierReport | None:
        return self._report.value(inbox)

    def draw(self, value: ClassifierReport, width: int, height: int) -> list[Text]:
        return self.cached(roc_chart, value.evaluation, width, height)


class MapPane(_ClassifierPane):
    name = "t-SNE map"
    about = "Up to 300 exceptions, alike ones close together. The axes mean nothing."

    def value(self, inbox: Inbox) -> Any:
        return self._lazy.get(True, inbox.state, lambda _: label_map(inbox))

    def draw(self, value: Any, width: int, height: int) -> list[Text]:
        return self.cached(map_chart, value, width, height)


class ParallelPane(_ClassifierPane):
    name = "p-values by label"
    about = (
        "Parallel coordinates of the clean and the five forward p-values, by label or, for an "
        "open exception, by suggestion: the means, over the latest few. "
        "A market move stays low; a model issue jumps."
    )

    def value(self, inbox: Inbox) -> Any:
        return self._lazy.get(True, inbox.state, lambda _: p_values_by_label(inbox))

    def draw(self, value: Any, width: int, height: int) -> list[Text]:
        return self.cached(parallel_chart, value, width, height)


class CdfPane(_ClassifierPane):
    name = "p-value CDF"
    about = (
        "The share of the book's last 750 days at or below each p-value. A sound model follows "
        "the dotted diagonal; a clean curve above it means risk that the model misses."
    )

    def title(self) -> str:
        return f"{self.name} · {self.state.desk.book}"

    @property
    def error(self) -> str | None:
        return super().error or self.state.problem

    def value(self, inbox: Inbox) -> Any:
        inputs, book = self.state.inputs, self.state.desk.book
        return inputs and self._lazy.get(book, inputs, lambda _: p_value_samples(inputs, book))

    def draw(self, value: Any, width: int, height: int) -> list[Text]:
        return self.cached(cdf_chart, value, width, height)
