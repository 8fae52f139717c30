/* Goes after a library's source. The faults are in the order of `Fault` in saboteur.py. */

enum { NONE, FAIL, NOT_A_NUMBER, INFINITE, ENORMOUS, WILD, ZERO, TINY, RANDOM, NUDGED, ONE_WRONG };

static int fault;
static uint32_t noise;

void set_fault(int kind, uint32_t seed)
{
    fault = kind;
    noise = seed;
}

static double uniform(void) /* from -1 to 1 */
{
    noise = noise * 1664525u + 1013904223u;
    return (double)(noise >> 8) / (1 << 23) - 1;
}

static void tamper(void *answer, int length, int *solved)
{
    real *const values = answer;
    const double nudge = pow(10, 3.5 * uniform() - 3.5);
    const int victim = (int)((uniform() + 1) / 2 * length);
    if (fault == NONE) return;
    *solved = fault != FAIL;
    for (int i = 0; i < length; ++i) {
        const double share = uniform(), sign = share < 0 ? -1 : 1;
        switch (fault) {
        case NOT_A_NUMBER: values[i] = (real)NAN; break;
        case INFINITE: values[i] = (real)(sign * INFINITY); break;
        case ENORMOUS: values[i] = (real)(sign * 3e38); break;
        case WILD: values[i] = (real)(2 * sign + 50 * share); break;
        case ZERO: values[i] = 0; break;
        case TINY: values[i] = (real)(1e-42 * share); break;
        case RANDOM: values[i] = (real)share; break;
        case NUDGED: values[i] += (real)(nudge * share); break;
        case ONE_WRONG: values[i] = i != victim ? values[i] : (real)(share < 0 ? NAN : share); break;
        default: break;
        }
    }
}
