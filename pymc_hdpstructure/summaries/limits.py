"""What the diagnostics must reach."""

MAX_RHAT = 1.05
MIN_ESS = 100

# Shares and frequencies also pass with fewer effective draws, if their means are this precise.
MAX_ERROR = 0.004
