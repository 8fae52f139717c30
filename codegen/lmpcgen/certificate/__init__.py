"""The exact proof of a generated library. docs/guarantees.md has the argument.

Nothing here may import more than the standard library, or any code that learns or emits.
"""
