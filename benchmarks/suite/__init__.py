"""The benchmark: what its sections share."""
