"""Who does the work, in how much memory, and how far along it is. Results never depend on it."""
