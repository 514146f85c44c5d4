"""The step methods, which must be exact, and the chains that run them."""
