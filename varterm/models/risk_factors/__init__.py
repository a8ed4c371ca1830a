"""Models of the risk factors themselves, and not of the book's P&L."""
