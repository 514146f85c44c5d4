"""What is known of the samples apart from their calls."""
