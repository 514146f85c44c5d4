"""From draws to statements about the cohort."""
