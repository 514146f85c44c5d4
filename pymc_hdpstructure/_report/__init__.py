"""summary.json, the words that end a run, and report.html."""
