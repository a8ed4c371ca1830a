"""The P&L distributions that models forecast. Each answers VaR, ES and p-values."""
