"""From logs to a model, and to bounds on what the model misses."""
