"""From bytes to lines, rows and coded cells."""
