"""What every method's learning starts from: units, a gain, and sets that bound the possible."""
