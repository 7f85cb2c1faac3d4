"""Airlight and transmission estimators, and the pipeline they share."""
