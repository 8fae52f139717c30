"""The floating-point search for the witnesses that the certificate checks."""
