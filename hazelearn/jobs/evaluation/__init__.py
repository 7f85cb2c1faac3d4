"""Scoring methods on data sets, and presenting the scores."""
