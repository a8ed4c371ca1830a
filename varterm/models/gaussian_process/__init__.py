"""VaR from a Gaussian process on similar past patterns."""
