"""Offline iterations: from a problem to a table."""
