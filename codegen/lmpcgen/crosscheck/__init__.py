"""`lmpcgen check`: the compiled C against the cvxpy reference."""
