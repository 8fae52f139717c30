/* A user's program for stored/problem.toml, with every function and macro of release 0.1.
 * It prints the first expectation that fails. TUBE and OPTIMISER say what the library is. */
#include <math.h>
#include <stdio.h>

#include "cart.h"

#define EXPECT(condition) \
    if (!(condition)) return printf("line %d: %s\n", __LINE__, #condition), 1

#if CART_NX != 2 || CART_NU != 1 || CART_CERTIFIED != 1
#error "the sizes and the certificate are known to the preprocessor"
#endif

#if TUBE
#define WORK_LIMIT CART_COLD_START_PIVOTS
#elif defined CART_SAFE_MAX_DEPTH
#define WORK_LIMIT CART_SAFE_MAX_DEPTH
#else
#define WORK_LIMIT CART_SAFE_MAX_PIVOTS
#endif

typedef cart_status policy(cart_workspace *, const cart_real *, cart_real *);

static cart_workspace ws;
static const char table_hash[] = CART_TABLE_HASH;

/* From the problem's start, two steps of one policy and then the other, under W's vertices. */
static int closed_loop(policy *first, policy *later, cart_status worst)
{
    static const cart_real w[3][CART_NX] = {{0.07f, 0.1f}, {-0.005f, -0.05f}, {-0.04f, 0}};
    cart_real x[CART_NX] = {5, 0}, u[CART_NU];
    for (int k = 0; k < 30; ++k) {
        const cart_status status = (k < 2 ? first : later)(&ws, x, u);
        EXPECT(status >= CART_OK && status <= worst);
        EXPECT(!cart_disturbance_exceeded(&ws));
        EXPECT(u[0] >= -1 && u[0] <= 1);
        x[0] += x[1] + u[0] / 2 + w[k % 3][0];
        x[1] += u[0] + w[k % 3][1];
        EXPECT(x[0] >= -4 && x[0] <= 8 && x[1] <= 2 && x[0] + x[1] <= 9);
    }
    EXPECT(x[0] > 1.5f && x[0] < 2.5f);
    return 0;
}

static int statuses(void)
{
    const cart_real goal[] = {2, 0}, kicked[] = {3, 0}, far[] = {100, 0}, lost[] = {NAN, 0};
    cart_real u[CART_NU];
    EXPECT(CART_OK == 0 && CART_FALLBACK == 1 && CART_OUTSIDE == -1 && CART_BAD_STATE == -2);
    cart_init(&ws);
    EXPECT(cart_step(&ws, far, u) == CART_OUTSIDE && u[0] >= -1 && u[0] <= 1);
    EXPECT(cart_step(&ws, lost, u) == CART_BAD_STATE && u[0] == 0);
    EXPECT(cart_step(&ws, goal, u) == CART_OK); /* no status is sticky */
    EXPECT(cart_step(&ws, kicked, u) >= CART_OK);
    EXPECT(cart_disturbance_exceeded(&ws) == 1);
    return 0;
}

int main(void)
{
    EXPECT(WORK_LIMIT > 0 && sizeof table_hash > 1 && sizeof(cart_real) == sizeof(float));
    cart_init(&ws);
    EXPECT(!closed_loop(cart_safe_policy, cart_safe_policy, CART_OK));
    cart_init(&ws);
    cart_set_budget(&ws, 0);
    EXPECT(!closed_loop(cart_step, cart_step, CART_FALLBACK));
    cart_init(&ws); /* restores the budget */
    EXPECT(!closed_loop(cart_step, cart_step, CART_OK));
    cart_init(&ws);
#if OPTIMISER
    cart_set_budget(&ws, CART_DEFAULT_BUDGET);
#endif
    EXPECT(!closed_loop(cart_safe_policy, cart_step, CART_FALLBACK));
    return statuses();
}
