"""The learned table and its file."""
