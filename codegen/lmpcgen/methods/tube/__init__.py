"""What a tube table means: its sets, its programs and its reference controller."""
