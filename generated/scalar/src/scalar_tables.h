/* The numbers of scalar, from table dee8222cd53c987b. Private: only lmpc/config.h includes this. */

#define NX 1 /* states */
#define NU 1 /* inputs */
#define ROUNDOFF 5.9604645e-08f /* of one operation */
#define RESIDUAL_LIMIT 2.6041666e-06f /* between a state and its stand-in */
#define STATE_SLACK 3.125e-06f /* on a plan's state constraints */
#define INPUT_SLACK 3.125e-06f /* on a plan's input constraints */
#define SLANTED_ROWS 0 /* rows of U that are no plain bounds */
#define DISTURBANCE_ROWS 2 /* facets of W */
#define USES_CVXPYGEN 0 /* else the native back end */
#define HAS_FILTER 1 /* for the user's own controller */
#define NR 0 /* set-points */
#define COLUMNS 14 /* of the table */
#define GOAL_VERTICES 2 /* the first columns are O's vertices */
#define GOAL_ROWS 2 /* facets of O */
#define SEGMENTS 13 /* pieces of Q */
#define LOOKUP_COVERS_GOAL 1 /* else the goal set is tested first */
#define HAS_CELLS 0 /* that list columns for the simplex method */
#define SAFE_ROWS 2 /* the safe set, less W */

/* the operating point, in the user's units */
static const real state_origin[1] = {
    0.0f
};

/* its input */
static const real input_origin[1] = {
    0.0f
};

/* scaled x = (x - origin) * factor: powers of two */
static const real state_factor[1] = {
    0.125f
};

/* u = origin + scaled u * unit: powers of two */
static const real input_unit[1] = {
    1.0f
};

/* scaled, as is all below but the input's limits */
static const real plant_A[1] = {
    1.2f
};

/* x+ = A x + B u + w */
static const real plant_B[1] = {
    0.125f
};

/* the LQR's, which acts outside the domain */
static const real recovery_gain[1] = {
    -8.820978f
};

/* in the user's units, rounded inwards */
static const real input_lower[1] = {
    -1.0f
};

/* likewise */
static const real input_upper[1] = {
    1.0f
};

/* (H, h) of W, with room for rounding */
static const real disturbance_rows[4] = {
    -1.0f, 0.02500625f, 1.0f, 0.02500625f
};

/* the paper's X, column by column */
static const real table_X[14] = {
    -0.0625f, 0.0625f, 0.0749875f, 0.0700125f, -0.0749875f, -0.0700125f, 0.1250125f, 0.07989055f,
    -0.1250125f, -0.07989055f, 0.1875f, 0.1f, -0.1875f, -0.1f
};

/* its U */
static const real table_U[14] = {
    0.6f, -0.6f, -0.41998f, -0.37222f, 0.41998f, 0.37222f, -0.72012f, -0.26694927f, 0.72012f,
    0.26694927f, -1.0f, -0.5209756f, 1.0f, 0.5209756f
};

/* its J */
static const real table_J[14] = {
    0.0f, 0.0f, 0.0003118753f, 0.000112875314f, 0.0003118753f, 0.000112875314f, 0.0078607155f,
    0.00060486235f, 0.0078607155f, 0.00060486235f, 0.0345625f, 0.0028125f, 0.0345625f, 0.0028125f
};

/* u = K x in the goal set */
static const real gain_K[1] = {
    -9.6f
};

/* (H, h): facets of O */
static const real goal_rows[4] = {
    1.0f, 0.0625f, -1.0f, 0.0625f
};

/* the corners of Q, from left to right */
static const uint8_t line_columns[14] = {
    12, 8, 13, 9, 4, 5, 0, 1, 3, 2, 7, 11, 6, 10
};

/* (H, h): the safe set, less W */
static const real safe_rows[4] = {
    1.0f, 0.1624875f, -1.0f, 0.1624875f
};
