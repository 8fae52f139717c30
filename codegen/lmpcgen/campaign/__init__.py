"""Monte Carlo campaigns: many disturbed closed loops, on all cores or on a cluster."""
