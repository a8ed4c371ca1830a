"""Stress scenarios: designed for the market of the day, replayed, or given by the user."""
