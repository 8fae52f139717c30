"""A generated library on disk, and running it on the host."""
