"""The native and cvxpygen C of a vertex table."""
