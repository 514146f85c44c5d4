"""A run as InferenceData and as a file: its groups, and how they are read back."""
