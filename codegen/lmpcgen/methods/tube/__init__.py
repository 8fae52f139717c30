"""The tube method: short learned plans, tested against tightened constraints. See docs/tube.md."""
