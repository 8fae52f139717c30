"""The largest problem that is accepted. docs/problem-file.md lists the same numbers."""

FILE_BYTES = 2_000_000
MATRIX_FILE_BYTES = 50_000_000  # of a .mat or .npz file, packed or not
VARIABLES = 20_000  # of a .mat file, with the fields of its structs
STATES = 24
INPUTS = 12
DISTURBANCES = 48  # columns of E
OUTPUTS = 48  # rows of sensor.C
DELAY = 64
ROWS = 1_000  # half-spaces of one set
VERTICES = 5_000  # of one set
HORIZON = 50
FIRST_HORIZON = 500
STARTS = 1_000
ITERATIONS = 1_000
EXPLORE = 10_000
MARGIN = 0.1

INFINITE = 1e20  # a bound this large means "none", as it does to most solvers
