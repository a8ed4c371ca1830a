"""VaR, ES, backtests and exception triage in the terminal."""

__version__ = "0.1.0"
