"""What stored values mean, and the picture that they show."""
