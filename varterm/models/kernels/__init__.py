"""Compiled likelihoods and their optimiser. Importing the modules in here loads numba.

They work on data scaled to a mean square of 1, which is also the variance before the first day.
"""

# The variance recursions. `likelihood.prepare` relies on their order.
LINEAR = 0  # ARCH
LINEAR_WITH_MEMORY = 1  # GARCH and GJR
EXPONENTIAL = 2  # EGARCH
POWER = 3  # APARCH
FIXED = 4  # A variance of 1

# The densities, with their shape parameters.
NORMAL = 0  # none
STUDENT_T = 1  # 1/nu
SKEWED_T = 2  # 1/nu and the skew
GED = 3  # nu
