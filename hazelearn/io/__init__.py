"""Photos, depth maps, video and weight files."""
