"""Risk at one close: VaR and ES, where they come from, stress tests and limits."""
