"""Books that come as another VaR engine's P&L vectors."""
