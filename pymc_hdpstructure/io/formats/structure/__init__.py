"""STRUCTURE's text format, whose layout the file itself does not declare."""
