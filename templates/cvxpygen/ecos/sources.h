/* ECOS, LDL and AMD as one translation unit. */
#ifdef __GNUC__
#pragma GCC system_header
#endif

#include "ecos/cone.inc"
#include "ecos/ecos.inc"
#include "ecos/equil.inc"
#include "ecos/expcone.inc"
#include "ecos/kkt.inc"
#include "ecos/ldl.inc"
#include "ecos/preproc.inc"
#include "ecos/spla.inc"
#include "ecos/splamm.inc"
#include "ecos/wright_omega.inc"

#include "ecos/amd_1.inc"
#include "ecos/amd_2.inc"
#include "ecos/amd_aat.inc"
#include "ecos/amd_defaults.inc"
#include "ecos/amd_global.inc"
#include "ecos/amd_order.inc"
#include "ecos/amd_post_tree.inc"
#include "ecos/amd_postorder.inc"
#include "ecos/amd_preprocess.inc"
#include "ecos/amd_valid.inc"
