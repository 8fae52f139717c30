/* A robust MPC solved by DAQP, behind the API that the HIL firmware calls. */
#ifndef PEER_H
#define PEER_H

#include <stdint.h>

typedef float peer_real;
typedef int peer_status;
typedef char peer_workspace; /* peer.c keeps DAQP's */

void peer_init(peer_workspace *ws);
peer_status peer_step(peer_workspace *ws, const peer_real *x, peer_real *u);

#define peer_safe_policy peer_step
#define peer_set_budget(ws, budget) ((void)0)

#endif
