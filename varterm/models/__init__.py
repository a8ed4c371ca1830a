"""Risk models and the P&L distributions that they forecast."""
