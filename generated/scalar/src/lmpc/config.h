/* Binds the runtime to scalar: its types, its choices and its numbers. */
#ifndef LMPC_CONFIG_H
#define LMPC_CONFIG_H

#include "../scalar.h"

typedef scalar_real real;
typedef scalar_workspace workspace;
typedef scalar_private_state policy_state;
#define PRIVATE_TYPE(kind) scalar_private_##kind
#define PUBLIC(function) scalar_##function
#define PLAIN PUBLIC

#define REAL_BYTES 4
#define HAS_OPTIMISER 0
#define FIRST_BUDGET 0
#define METHOD_HEADER "vertex/policy.h"

#include "../scalar_tables.h"

#endif
