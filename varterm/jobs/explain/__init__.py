"""Why VaR and ES changed between two closes: trades, prices and scenarios."""

from varterm.jobs.explain.change import CHANGE_COLUMNS, Change
from varterm.jobs.explain.splitting import explain_books, explain_change

__all__ = ["CHANGE_COLUMNS", "Change", "explain_books", "explain_change"]
