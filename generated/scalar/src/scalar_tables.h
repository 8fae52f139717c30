/* The numbers of scalar, from table dee8222cd53c987b. Private: only scalar.c includes this. */

#define NX 1 /* states */
#define NU 1 /* inputs */
#define ROUNDOFF 5.9604645e-08f /* of one operation */
#define RESIDUAL_LIMIT 2.6041666e-06f /* between a state and its stand-in */
#define STATE_SLACK 3.125e-06f /* on a plan's state constraints */
#define INPUT_SLACK 3.125e-06f /* on a plan's input constraints */
#define SLANTED_ROWS 0 /* rows of U that are no plain bounds */
#define DISTURBANCE_ROWS 2 /* facets of W */
#define USES_CVXPYGEN 0 /* else the native back end */
#define COLUMNS 14 /* of the table */
#define GOAL_VERTICES 2 /* the first columns are O's vertices */
#define GOAL_ROWS 2 /* facets of O */
#define SEGMENTS 13 /* pieces of Q */
#define LOOKUP_COVERS_GOAL 1 /* else the goal set is tested first */
#define HAS_GRAPH 0 /* of the edges of Q, for the simplex method */
#define HORIZON 2 /* the paper's N */
#define FRESH_SHARE 0.75f /* of the slacks, that a new plan may use */
#define RESUMED_STATE_SLACK 3.6744236e-06f /* that share, plus rounding */
#define RESUMED_INPUT_SLACK 3.6744236e-06f /* likewise */
#define PLAN_SIZE 1.125f /* of a plan's states and inputs, at most */
#define INPUT_ROWS 2 /* facets of U */
#define STATE_ROWS 2 /* facets of X, less W */
#define SAFE_ROWS 2 /* facets of the safe set, less W */
#define W_VERTICES 0 /* 0 if W is a box */
#define NOMINAL_VARIABLES 6 /* of the FTOCP, without the feedback gains */
#define VARIABLES 7 /* with them */
#define COST_ACCURACY 1e-05f /* relative */
#define COST_PULL 0.001f /* on the bound on Q, relative to the cost */
#define SMALLEST_COST 7.8125e-09f /* that accuracy is relative to */
#define GOAL_INPUT_ROWS 2 /* facets of K O */
#define PAIR_ROWS 6 /* facets of (X, U) */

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

/* (slope, offset) of each piece of Q */
static const real cost_planes[26] = {
    -0.427314f, -0.045558877f, -0.20182769f, -0.01737027f, -0.1097811f, -0.00816561f,
    -0.0597561f, -0.004169085f, -0.04000001f, -0.0026876256f, -0.015024995f, -0.0009390622f,
    0.0f, 0.0f, 0.015024995f, -0.0009390622f, 0.04000001f, -0.0026876256f,
    0.0597561f, -0.004169085f, 0.1097811f, -0.00816561f, 0.20182769f, -0.01737027f,
    0.427314f, -0.045558877f
};

/* (H, h): facets of U */
static const real input_rows[4] = {
    1.0f, 1.0f, -1.0f, 1.0f
};

/* (H, h): facets of X, less W */
static const real state_rows[4] = {
    1.0f, 0.599975f, -1.0f, 0.599975f
};

/* (H, h): facets of the safe set, less W */
static const real safe_rows[4] = {
    1.0f, 0.1624875f, -1.0f, 0.1624875f
};

/* h of X itself, for the measured state */
static const real state_limits[2] = {
    0.625f, 0.625f
};

/* the box of W with its margin */
static const real W_lower[1] = {
    -0.0250125f
};

/* likewise */
static const real W_upper[1] = {
    0.0250125f
};

/* at least the size of each entry of w */
static const real W_extent[1] = {
    0.025012525f
};

/* A transposed */
static const real plant_At[1] = {
    1.2f
};

/* B transposed */
static const real plant_Bt[1] = {
    0.125f
};

/* a nominal input per unit of its variable */
static const real input_units[1] = {
    269.67993f
};

/* a feedback gain likewise */
static const real gain_units[1] = {
    10781.807f
};

/* after which a state costs |offset|^2 / 2 */
static const real state_whitening[1] = {
    2.0f
};

/* (H, h), with |H| = 1 */
static const real whitened_goal[4] = {
    1.0f, 0.125f, -1.0f, 0.125f
};

/* after which a input costs |offset|^2 / 2 */
static const real input_whitening[1] = {
    0.07905694f
};

/* (H, h), with |H| = 1 */
static const real whitened_inputs[4] = {
    1.0f, 0.047434166f, -1.0f, 0.047434166f
};

/* (H, h): facets of (X, U) */
static const real pair_rows[18] = {
    -0.7619048f, -0.23809525f, 0.095238104f, 0.87199414f, 0.12800589f, 0.035493013f,
    0.8589271f, 0.14107294f, 0.030960834f, -0.8589271f, -0.14107294f, 0.030960834f,
    -0.87199414f, -0.12800589f, 0.035493013f, 0.7619048f, 0.23809525f, 0.095238104f
};
