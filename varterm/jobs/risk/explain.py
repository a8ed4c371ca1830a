"""The former home of `varterm.jobs.explain`."""

from varterm.jobs.explain import CHANGE_COLUMNS, Change, explain_change

__all__ = ["CHANGE_COLUMNS", "Change", "explain_change"]
