"""The error that the command line shows as one message instead of a traceback."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names the place and the remedy."""
