"""Learning a vertex table."""
