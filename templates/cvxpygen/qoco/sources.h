/* QOCO, QDLDL and AMD as one translation unit. */
#ifdef __GNUC__
#pragma GCC system_header
#endif

#include "qoco/builtin_linalg.inc"
#include "qoco/common_linalg.inc"
#include "qoco/cone.inc"
#include "qoco/equilibration.inc"
#include "qoco/input_validation.inc"
#include "qoco/kkt.inc"
#include "qoco/qdldl.inc"
#include "qoco/qdldl_backend.inc"
#include "qoco/qoco_status.inc"
#include "qoco/qoco_utils.inc"

/* The iteration asks should_stop, in solver.c, which asks QOCO's own test first. */
static unsigned char converged(QOCOSolver *solver) { return check_stopping(solver); }
static unsigned char should_stop(QOCOSolver *solver);
#undef check_stopping
#define check_stopping should_stop
#include "qoco/qoco_api.inc"

#define SuiteSparse_malloc arena_calloc
#define SuiteSparse_free arena_free
#include "qoco/amd_1.inc"
#include "qoco/amd_2.inc"
#include "qoco/amd_aat.inc"
#include "qoco/amd_order.inc"
#include "qoco/amd_post_tree.inc"
#include "qoco/amd_postorder.inc"
#include "qoco/amd_preprocess.inc"
#include "qoco/amd_valid.inc"
