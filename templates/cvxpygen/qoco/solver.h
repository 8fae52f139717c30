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

/* At set-up QOCO adds a multiple of |x|^2 / 2 to the cost, which keeps its factors stable. It then
 * solves as if that were not there, and a tenth of the solves end short of the optimum unawares.
 * So it is told of almost none once it is set up, and solves the problem with the ridge in it. */
#define REGULARISATION 1e-13

#ifdef LMPC_PROGRAM /* CVXPYgen sets QOCO up with its defaults */
static inline void set_first_settings(QOCOSettings *settings)
{
    set_default_settings(settings);
    settings->kkt_static_reg = LMPC_RIDGE;
}
#undef set_default_settings
#define set_default_settings set_first_settings
#endif

#endif
