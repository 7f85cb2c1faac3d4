"""Photos, depth maps and video."""
