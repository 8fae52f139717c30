"""The controllers in Python, and the simulator that runs any controller."""
