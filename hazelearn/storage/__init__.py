"""Writing files whole; weights, other people's checkpoints, and tables."""
