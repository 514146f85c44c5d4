"""What lets a killed run go on."""
