"""Other programs' genotype files, and objects in memory."""
