"""Other solvers and controllers, set up on the same problems."""
