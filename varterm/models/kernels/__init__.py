"""Compiled likelihoods and their optimiser. Importing the modules in here loads numba.

They work on data scaled to a mean square of 1, which is also the variance before the first day.
"""

LINEAR, LINEAR_WITH_MEMORY, EXPONENTIAL, POWER, FIXED = range(5)
"""The recursions: ARCH; GARCH and GJR; EGARCH; APARCH; and a variance of 1."""

NORMAL, STUDENT_T, SKEWED_T, GED = range(4)
"""The densities. Their shapes are: none; 1/nu; 1/nu and the skew; nu."""
