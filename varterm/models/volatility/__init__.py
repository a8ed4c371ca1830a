"""Models that forecast the volatility of a book's P&L."""
