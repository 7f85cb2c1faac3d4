"""Fitting a patch prior."""
