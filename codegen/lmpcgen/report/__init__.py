"""What the recorded results add up to, as text and as one HTML page."""
