"""The classifier commands: show, train and rollback."""

from typing import TYPE_CHECKING

import click

from varterm.cli.inbox import ID, up_to_date_inbox
from varterm.cli.options import current_workspace, printing_options, workspace_options

if TYPE_CHECKING:
    from varterm.workspace.store.versions import Version


@click.group()
@workspace_options
def classifier() -> None:
    """Inspect, train and roll back the SVM that suggests labels."""


@classifier.command("show")
@printing_options
def show_(form: str) -> None:
    """Show how it does out of sample, and what its last training changed."""
    from varterm.cli.output import progress_bar, show
    from varterm.jobs.exceptions.classifier_report import report_on_classifier
    from varterm.views.classifier import report_lines, roc_chart
    from varterm.views.lines import heading, stacked

    workspace = current_workspace()
    inbox = up_to_date_inbox(workspace)
    with progress_bar() as progress:
        report = report_on_classifier(workspace, inbox, progress)
    record = report.to_record()
    show(
        form,
        record,
        [record],
        lambda width: stacked(
            [
                report_lines(report, width),
                [heading("ROC", width), *roc_chart(report.evaluation, min(width, 60), 14)],
            ]
        ),
        prose=True,
    )


@classifier.command()
@printing_options
def train(form: str) -> None:
    """Train on every decision that stands."""
    from varterm.cli.output import progress_bar
    from varterm.jobs.exceptions.learning import active_version, retrain

    workspace = current_workspace()
    with progress_bar() as progress:
        trained = retrain(workspace, progress, force=True)
    _print(form, active_version(workspace), "Trained." if trained else "Nothing new to learn.")


@classifier.command()
@click.option("--to", type=ID, metavar="VERSION", help="Default: the one before the one in use.")
@printing_options
def rollback(form: str, to: int | None) -> None:
    """Use an earlier version until the next decision or training."""
    from varterm.jobs.exceptions.learning import roll_back

    _print(form, roll_back(current_workspace(), to), "Rolled back.")


def _print(form: str, version: "Version", outcome: str) -> None:
    from varterm.cli.output import show
    from varterm.jobs.exceptions.classifier_report import version_record
    from varterm.views.classifier import version_lines
    from varterm.views.lines import line

    record = version_record(version)
    show(form, record, [record], lambda width: [line(outcome), *version_lines(version, width)])
