"""The methods, a folder each, behind `interface.Method`. `choice` alone knows which exist."""
