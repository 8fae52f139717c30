/* QOCO's interface, without a heap, a clock or output. */
#ifndef LMPC_SOLVER_H
#define LMPC_SOLVER_H

#include "compiler.h"

#ifdef __GNUC__
#pragma GCC system_header /* third-party code is not held to the user's warning flags */
#endif

#include "freestanding.h"

#define QOCO_TIMER_H /* in place of QOCO's timer.h */
typedef char QOCOTimer;
#define start_timer(timer) ((void)(timer))
#define stop_timer(timer) ((void)(timer))
#define get_elapsed_time_sec(timer) 0.0

#include "qoco/qoco.h"

#endif
