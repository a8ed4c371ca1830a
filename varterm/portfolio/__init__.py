"""Positions, books and their scenario P&L."""
