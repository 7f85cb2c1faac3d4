"""Arguments, Hydra, progress and error display."""
