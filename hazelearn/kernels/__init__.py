"""Compiled CPU loops over NumPy arrays. Tests hold each equal to its torch twin."""
