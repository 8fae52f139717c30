"""Convex sets. Nothing here knows about control. Points are rows."""
