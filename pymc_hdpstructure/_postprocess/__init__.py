"""From draws to statements about the cohort: labels, modes and convergence."""
