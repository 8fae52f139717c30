"""The parts of `lmpcgen check` that every method shares: the compiled C against cvxpy."""
