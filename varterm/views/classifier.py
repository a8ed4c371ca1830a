"""The classifier in figures and charts."""

from collections.abc import Mapping, Sequence

import numpy as np
from rich.text import Text

from varterm.arrays import Floats
from varterm.jobs.exceptions.classifier_report import ClassifierReport, Contradiction, Retraining
from varterm.jobs.exceptions.inbox import numbered
from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS
from varterm.text import counted
from varterm.triage.evidence import Label
from varterm.triage.learning.evaluation import FEWEST_DECISIONS, Evaluation
from varterm.triage.learning.training import FOLDS
from varterm.views.chart import UNIT_AXIS, Axis, Trace, extremes, plot, round_axis
from varterm.views.inbox import LABEL_STYLES, short_label
from varterm.views.lines import ABSENT, Part, heading, line, stacked, wrapped
from varterm.views.related import DATE_COLUMN, item_cells
from varterm.views.table import Cells, Column, figure, table
from varterm.workspace.store.versions import Version

_DIAGONAL = Trace(np.linspace(0, 1, 21), np.linspace(0, 1, 21), "muted", joined=False)
_MARKERS = {Label.MARKET_MOVE: "o", Label.MODEL_ISSUE: "x"}
_SUGGESTED = {Label.MARKET_MOVE: "·", Label.MODEL_ISSUE: "+"}
_LINES_PER_LABEL = 6
_SAMPLE_STYLES = {"forward": "accent", "implied": "good", "clean": "bad"}
_VERSIONS_SHOWN = 8
_ROWS_SHOWN = 12
_EXCEPTION_COLUMNS = (ITEM_COLUMNS["id"], DATE_COLUMN, *ITEM_COLUMNS.pick("book", "label"))


def version_lines(version: Version, width: int) -> list[Text]:
    """Say what a version has learnt."""
    classifier = version.classifier
    name = f"Version {version.number}" if version.number else "An unsaved version"
    lines = wrapped(
        width, (name, "bold"), f" learnt from {counted(classifier.decisions, 'decision')}"
    )
    for lesson in classifier.lessons:
        lines += wrapped(width, (lesson.sentence, LABEL_STYLES[lesson.rule.label]))
    if not classifier.decisions:
        remark = "It rests on simulated, rule-labelled examples alone."
    elif classifier.format == 1:
        remark = "It knows p-values alone. After the next decision it also learns from context."
    elif not classifier.lessons:
        remark = "They give no reason to depart from the rule that it learnt on simulated examples."
    else:
        return lines
    return lines + wrapped(width, (remark, "muted"))


def report_lines(report: ClassifierReport, width: int) -> list[Text]:
    classifier = report.version.classifier
    settings = [
        (name, f"{svm.c:g}", f"{svm.gamma:g}", f"{len(svm.support):,}")
        for name, svm in (
            ("known", classifier.with_model_p),
            ("unknown", classifier.without_model_p),
        )
    ]
    history = [
        (
            f"{'in use  ' if row['version'] == report.version.number else ''}{row['version']}",
            f"{row['decisions']:,}",
            str(row["trained_at"])[:16].replace("T", " "),
            str(row["trained_by"]),
        )
        for row in reversed(report.history[-_VERSIONS_SHOWN:])
    ]
    history_columns = (
        figure("Version"),
        figure("Decisions"),
        Column("Trained (UTC)", optional=1),
        Column("By", optional=2),
    )
    setting_columns = (Column("Model P&L"), figure("C"), figure("gamma"), figure("Support"))
    return stacked(
        [
            _agreement(report.agreement, report.simulated_decisions, width),
            [heading("What it has learnt", width), *version_lines(report.version, width)],
            [heading("Last retraining", width), *_change(report.retraining, width)],
            _contradictions(report.contradictions, width),
            _scores(report.evaluation, width),
            [heading("RBF SVMs", width), *table(setting_columns, settings, width)],
            [heading("Versions", width), *table(history_columns, history, width)],
        ]
    )


def roc_chart(evaluation: Evaluation, width: int, height: int) -> list[Text]:
    knn, svm = evaluation.knn.roc, evaluation.svm.roc
    if knn is None or svm is None:
        return wrapped(width, ("A ROC curve needs decisions of both labels.", "muted"))
    traces = [_DIAGONAL, Trace(*svm, "accent"), Trace(*knn, "warn", "k", joined=False)]
    key = line(("─ SVM  ", "accent"), ("k KNN  ", "warn"), ("dots: chance", "muted"))
    return [*plot(traces, UNIT_AXIS, UNIT_AXIS, width, height - 1), key]


def map_chart(points: Mapping[tuple[Label, bool], Floats], width: int, height: int) -> list[Text]:
    if not points:
        return wrapped(width, ("The map needs five different exceptions.", "muted"))
    traces = [
        Trace(
            own[:, 0],
            own[:, 1],
            LABEL_STYLES[label],
            (_MARKERS if decided else _SUGGESTED)[label],
            False,
        )
        # The open ones go last, so that no decided one hides them.
        for (label, decided), own in sorted(points.items(), key=lambda entry: not entry[0][1])
    ]
    x, y = (Axis(axis.min(), axis.max(), {}) for axis in np.concatenate(list(points.values())).T)
    # A line for the open and one for the decided, so that a narrow pane breaks no entry.
    key = [
        line(*(_map_entry(label, decided) for label in Label if (label, decided) in points))
        for decided in sorted({decided for _, decided in points})
    ]
    return [*plot(traces, x, y, width, height - len(key)), *key]


def _map_entry(label: Label, is_decided: bool) -> Part:
    marker, state = (_MARKERS, "decided") if is_decided else (_SUGGESTED, "open")
    return f"{marker[label]} {short_label(label)} {state}  ", LABEL_STYLES[label]


def cdf_chart(samples: Mapping[str, Floats], width: int, height: int) -> list[Text]:
    """Zoomed to the tail, where VaR is; a sound model's curves follow the dotted diagonal."""
    if not samples:
        return wrapped(width, ("This book has no days with a P&L yet.", "muted"))
    grid = np.linspace(0, 0.1, 2 * width)
    shares = {
        name: np.searchsorted(np.sort(sample), grid, side="right") / len(sample)
        for name, sample in samples.items()
    }
    traces = [Trace(grid[::4], grid[::4], "muted", joined=False)]
    markers = {"forward": "f", "implied": "i", "clean": "c"}
    for offset, (name, share) in enumerate(shares.items(), 2):
        at = slice(len(grid) * offset // 5, len(grid) * offset // 5 + 1)
        traces.append(Trace(grid, share, _SAMPLE_STYLES[name]))
        traces.append(Trace(grid[at], share[at], _SAMPLE_STYLES[name], markers[name], joined=False))
    top = max(0.1, *(float(share[-1]) for share in shares.values()))
    x, y = (round_axis(0, high, 3, "{:.2g}".format) for high in (0.1, top))
    key = line(*((f"{markers[name]} {name}  ", _SAMPLE_STYLES[name]) for name in samples))
    return [*plot(traces, x, y, width, height - 1), key]


def parallel_chart(rows: Mapping[Label, Floats], width: int, height: int) -> list[Text]:
    """The latest exceptions of each label, faintly, under that label's mean."""
    means = {label: own.mean(axis=0) for label, own in rows.items()}
    if not means:
        return wrapped(width, ("No exception has all its forward p-values yet.", "muted"))
    places = np.arange(len(next(iter(means.values()))), dtype=float)
    top = 2 * max(float(mean.max()) for mean in means.values())
    latest = (row for own in rows.values() for row in own[-_LINES_PER_LABEL:])
    traces = [Trace(places, np.minimum(row, top), "frame") for row in latest]
    traces += [Trace(places, mean, LABEL_STYLES[label]) for label, mean in means.items()]
    traces += [
        Trace(places, mean, LABEL_STYLES[label], _MARKERS[label], joined=False)
        for label, mean in means.items()
    ]
    x = Axis(0, places[-1], {place: f"f{place:.0f}" if place else "clean" for place in places})
    y = round_axis(0, top, 3, "{:.2g}".format)
    return [*plot(traces, x, y, width, height - 1), _label_key()]


def _label_key() -> Text:
    return line(*((f"{_MARKERS[label]} {label.words}  ", LABEL_STYLES[label]) for label in Label))


def _scores(evaluation: Evaluation, width: int) -> list[Text]:
    count = len(evaluation.svm.is_issue)
    basis = f"On {counted(count, 'decision')}."
    if evaluation.simulated:
        basis = (
            f"On {count:,} simulated, rule-labelled examples until {FEWEST_DECISIONS} are decided."
        )
    scores = [
        (name, f"{score.accuracy:.1%}", ABSENT if score.auc is None else f"{score.auc:.3f}")
        for name, score in (
            ("SVM", evaluation.svm),
            (f"KNN, k={evaluation.neighbours}", evaluation.knn),
        )
    ]
    confusion = [
        (label.words, *(f"{cell:,}" for cell in row))
        for label, row in zip(Label, evaluation.svm.confusion, strict=True)
    ]
    return [
        heading(f"Out of sample, {FOLDS} folds", width),
        *wrapped(width, (basis, "muted")),
        *table((Column(" " * 12), figure("Accuracy"), figure("AUC")), scores, width),
        *table(
            (Column("Label, and SVM said"), figure("  market"), figure("model")), confusion, width
        ),
    ]


def _agreement(running: Floats, simulated: int, width: int) -> list[Text]:
    if not len(running):
        return wrapped(width, ("Officers have decided no suggestion yet.", "bold"))
    share = f"{running[-1]:.0%} of {counted(len(running), 'suggestion')}"
    lines = wrapped(width, (f"Officers accepted {share}", "bold"))
    if simulated:
        remark = f" ({simulated:,} of those decisions are simulated)"
        lines = wrapped(width, (f"{share} were accepted", "bold"), (remark, "muted"))
    if len(running) < 3:
        return lines
    places, shares = extremes(running, width)
    x = Axis(1, len(running), {1: "1", len(running): f"{len(running):,}"})
    y = Axis(0, 1, {0: "0%", 1: "100%"})
    return lines + plot([Trace(places + 1, shares, "good")], x, y, min(width, 60), 7)


def _change(change: Retraining | None, width: int) -> list[Text]:
    if change is None:
        return wrapped(width, "There has been none.")
    text = (
        f"Against version {change.before.number}: {counted(change.decisions_added, 'decision')} "
        f"added, {change.decisions_removed:,} removed."
    )
    if change.mean_shift is not None:
        text += f" It changed {len(change.flipped):,} of {change.open_items:,} open suggestions."
    rows = [item_cells(_EXCEPTION_COLUMNS, item) for item in change.flipped]
    return wrapped(width, text) + _first_rows(_EXCEPTION_COLUMNS, rows, width)


def _contradictions(contradictions: Sequence[Contradiction], width: int) -> list[Text]:
    if not contradictions:
        return []
    rows = [
        (
            *item_cells(_EXCEPTION_COLUMNS, found.item),
            numbered(item.filed.id for item in found.against),
        )
        for found in reversed(contradictions)
    ]
    return [
        heading("Decisions to look at again", width),
        *wrapped(width, ("Like exceptions were decided the other way.", "muted")),
        *_first_rows((*_EXCEPTION_COLUMNS, Column("Unlike", optional=2)), rows, width),
    ]


def _first_rows(columns: Sequence[Column], rows: Sequence[Cells], width: int) -> list[Text]:
    lines = table(columns, rows[:_ROWS_SHOWN], width)
    if len(rows) > _ROWS_SHOWN:
        lines.append(line((f"and {len(rows) - _ROWS_SHOWN:,} more", "muted")))
    return lines
