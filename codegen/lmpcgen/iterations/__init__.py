"""The iterations that make a table: offline, from logs, or on the user's plant."""
