"""Defaults and their validation. Nothing here imports torch, so mistakes are reported at once."""
