"""The files that users write: positions, P&L, feeds, forecasts and scenarios."""
