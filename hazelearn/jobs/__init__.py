"""The work behind each command, as plain functions."""
