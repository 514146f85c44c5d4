"""What is written to disk and read back. `schema` has every stored name."""
