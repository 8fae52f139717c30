"""Reading logs, whichever program saved them. Nothing here knows of a problem."""
