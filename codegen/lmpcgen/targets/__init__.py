"""Firmware for a board: a PlatformIO project, its image, and whether that fits."""
