"""The peer: a robust MPC solved by DAQP, built as a careful user would build it."""
