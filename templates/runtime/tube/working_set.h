/* The limits along the horizon, for a primal active-set method.
 *
 * `entries` holds the value of every limited row at every step. A step in the VARIABLES changes
 * them by path_response, and so keeps the dynamics. In those variables the cost's Hessian is the
 * identity, and the first NX alone move the plan's end: they are the corral's `a`.
 * A row is numbered 2 * entry for its upper limit, and 2 * entry + 1 for its lower.
 */

typedef PRIVATE_TYPE(search) search;

#define PLAN_INPUTS (PLAN_STEPS * NU)
#define VARIABLES (NX + PLAN_INPUTS)
#define STAGE (STATE_ROWS + INPUT_ROWS)
#define ENTRIES (PLAN_STEPS * STAGE)
#define FIRST_ENTRY STATE_ROWS /* the first state is given */
#define NO_ROW (-1)

ALWAYS_INLINE real long_dot(const real *a, const real *b)
{
    real sum = a[0] * b[0];
    FULLY_UNROLLED for (int i = 1; i < VARIABLES; ++i) sum = plus_product(sum, a[i], b[i]);
    return sum;
}

static void long_add(real *to, real factor, const real *vector)
{
    FULLY_UNROLLED for (int i = 0; i < VARIABLES; ++i) to[i] = plus_product(to[i], factor, vector[i]);
}

ALWAYS_INLINE const real *response_of(int entry)
{
    return path_response + (uint32_t)(entry - FIRST_ENTRY) * VARIABLES;
}

ALWAYS_INLINE real sign_of(int row)
{
    return row & 1 ? REAL(-1) : REAL(1);
}

/* The nearer limit of an entry, and by how many tolerances the entry lies beyond it. */
static int nearer_row(const search *s, int entry, real *excess)
{
    const int kind = entry % STAGE;
    const real above = s->entries[entry] - path_upper[kind], below = path_lower[kind] - s->entries[entry];
    *excess = larger(above, below) / path_tolerance[kind];
    return 2 * entry + (below > above);
}

static void add_row(search *s, int row)
{
    if (s->count <= PLAN_INPUTS) s->rows[s->count++] = (uint16_t)row;
}

static void drop_row(search *s, int index)
{
    if (s->factored > index) s->factored = index;
    for (--s->count; index < s->count; ++index) s->rows[index] = s->rows[index + 1];
}

static real split_by_rows(const search *s, real *vector, real *along)
{
    return orthogonalise(VARIABLES, s->Q, s->factored, vector, along);
}

/* Factors the rows that are due, dropping any that depends on the others. With a corral, the
 * plan's end may only move along its edges, which then stand in for the first NX variables. */
static void factor_rows(search *s, const corral *c)
{
    while (s->factored < s->count) {
        const int j = s->factored;
        const real *response = response_of(s->rows[j] >> 1);
        real *const q = s->Q + j * VARIABLES, *const column = s->R + PACKED(j);
        const real whole = long_dot(response, response);
        real rest;
        copy(q, response, VARIABLES);
        if (c) {
            clear(q, NX);
            transform(c->Q, c->factored, response, q);
        }
        rest = split_by_rows(s, q, column);
        if (j < PLAN_INPUTS && rest > 4 * ROUNDOFF * ROUNDOFF * whole + REAL(1e-30)) {
            const real inverse = 1 / (column[j] = square_root(rest));
            for (int i = 0; i < VARIABLES; ++i) q[i] *= inverse;
            s->scales[s->factored++] = square_root(whole);
        } else {
            drop_row(s, j);
        }
    }
}

/* Turns the gradient in `step` into the steepest descent that keeps the rows, and returns its
 * squared length. What is taken out is  -sum of multiplier * response. */
static real project(search *s)
{
    for (int i = 0; i < VARIABLES; ++i) s->step[i] = -s->step[i];
    {
        const real squared = split_by_rows(s, s->step, s->multipliers);
        back_substitute(s->R, s->count, s->multipliers);
        return squared;
    }
}

/* The row that holds the plan back most from moving inwards, if its pull squared passes `least`. */
static int needless_row(const search *s, real least)
{
    int found = NO_ROW;
    for (int j = 0; j < s->count; ++j) {
        const real pull = sign_of(s->rows[j]) * s->multipliers[j] * s->scales[j];
        if (pull < 0 && pull * pull > least) {
            least = pull * pull;
            found = j;
        }
    }
    return found;
}

/* Sets `rates` from `step`, and shortens `length` to the first row that it meets, which it returns.
 * A tolerance keeps rounding from bringing in rows that depend on the working set. */
static int limit_by_rows(search *s, real *length)
{
    const real *response = path_response;
    int blocking = NO_ROW, kind = FIRST_ENTRY;
    for (int entry = FIRST_ENTRY; entry < ENTRIES; ++entry, response += VARIABLES) {
        const real rate = s->rates[entry] = long_dot(response, s->step);
        const real value = s->entries[entry], tolerance = path_tolerance[kind];
        const real room = rate > 0 ? path_upper[kind] - value : value - path_lower[kind];
        const real speed = magnitude(rate);
        if (++kind == STAGE) kind = 0;
        if (*length * speed > room + tolerance && room >= -2 * tolerance) {
            int held = 0;
            for (int j = 0; j < s->count; ++j) held |= s->rows[j] >> 1 == entry;
            if (held || *length * speed < tolerance / 16) continue;
            *length = larger(room, 0) / speed;
            blocking = 2 * entry + (rate < 0);
        }
    }
    return blocking;
}

static void move_entries(search *s, real length)
{
    for (int entry = FIRST_ENTRY; entry < ENTRIES; ++entry)
        s->entries[entry] = plus_product(s->entries[entry], length, s->rates[entry]);
}

/* Brings one entry after another within its limits, wherever that takes the plan's end.
 * Returns 0 if none was outside, 1 if some were, or -1 if it cannot be done. */
static int restore_limits(search *s)
{
    int moved = 0;
    s->count = s->factored = 0;
    for (int entry = FIRST_ENTRY; entry < ENTRIES; ++entry) {
        real excess;
        for (int row = nearer_row(s, entry, &excess); excess > 2; row = nearer_row(s, entry, &excess)) {
            const real *response = response_of(entry);
            real squared, length;
            int other;
            if (s->budget == 0) return -1;
            --s->budget;
            moved = 1;
            factor_rows(s, 0);
            clear(s->step, VARIABLES);
            long_add(s->step, sign_of(row), response);
            squared = project(s);
            if ((other = needless_row(s, squared)) != NO_ROW) {
                drop_row(s, other);
                continue;
            }
            if (!(squared > 256 * ROUNDOFF * ROUNDOFF * long_dot(response, response))) return -1;
            length = excess * path_tolerance[entry % STAGE] / squared;
            if ((other = limit_by_rows(s, &length)) != NO_ROW) add_row(s, other);
            move_entries(s, length);
        }
    }
    return moved;
}
