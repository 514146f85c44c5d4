"""The only code that knows the order of the stages, behind the public functions."""
