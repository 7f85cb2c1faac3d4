"""Gaussian mixtures and the patch prior built on them."""
