"""Compiled CPU loops over NumPy arrays. Tests hold each equal to the same formula in torch."""
