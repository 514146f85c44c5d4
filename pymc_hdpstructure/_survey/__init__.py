"""The survey: one look at every site, which all checks of the cohort and the estimate share."""
