"""The errors and warnings that a program may want to tell apart."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names the place and the remedy.

    Examples
    --------
    >>> try:
    ...     hdp.read("no-such-file.vcf")
    ... except hdp.InputError as error:
    ...     print(error)
    no-such-file.vcf: ...
    """


class SlotsExhaustedWarning(UserWarning):
    """A new population found no free slot, so K is cut off."""


class FailedChain(str):
    """A note on an exception, which names the chain that raised it."""


class Resumable(str):
    """A note on an exception, after which the run can go on from its checkpoint."""
