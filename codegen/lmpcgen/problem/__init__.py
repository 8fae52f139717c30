"""What the user describes: the plant, its sets, its cost and its logs."""
