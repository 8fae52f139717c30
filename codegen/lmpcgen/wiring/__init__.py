"""The loop as it is wired: a sensor, a delay and rate limits, reduced to a plain problem."""
