"""Robust Learning MPC for microcontrollers."""
