"""Historical simulation: plain, reweighted and resampled."""
