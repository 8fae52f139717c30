"""The cvxpygen back end: convex programs as C solvers that need no heap."""
