"""The estimate: the number of populations with its evidence, the shares, and what to model."""
