"""Haze synthesis, data set layouts and pairing."""
