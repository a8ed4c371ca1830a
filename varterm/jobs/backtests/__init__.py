"""Backtests, and what a validator makes of them."""
