// Highway compiles this file once for each instruction set, and chooses among them at run time.
#include "hal/image/simd/kernels.h"

#include <algorithm>
#include <bit>
#include <cstring>

#define HWY_WANT_AVX3_DL
// A better target has a lower bit. The x86 targets after AVX3_DL add nothing that the kernels use. SVE and
// all its successors are left out so that NEON, whose size is known at compile time, is chosen in their
// place.
#define HWY_DISABLED_TARGETS (HWY_ARCH_X86 ? (HWY_AVX3_DL - 1) | HWY_SSSE3 : (2 * HWY_SVE - 1) | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "hal/image/simd/kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace camera3::HWY_NAMESPACE {
namespace {

#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128 || HWY_HAVE_SCALABLE ||                             \
    __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__

const Kernels *targetKernels()
{
    return &plainKernels();
}

#else

namespace hn = hwy::HWY_NAMESPACE;

#include "hal/image/simd/ops-inl.h"

#include "hal/image/simd/highway_versions-inl.h"

#include "hal/image/simd/dct-inl.h"
#include "hal/image/simd/mosaic-inl.h"
#include "hal/image/simd/pixels-inl.h"
#include "hal/image/simd/rotation-inl.h"

const Kernels *targetKernels()
{
    static const Kernels kernels{hwy::TargetName(HWY_TARGET),
                                 kBytes,
                                 kOutputsPerWindow,
                                 filterRows,
                                 filterColumns,
                                 pickBytes,
                                 mixToSingles,
                                 mixToPairs,
                                 mixToTriples,
                                 packFourBytes,
                                 balanceMosaic,
                                 correctMosaic,
                                 interpolateBytes,
                                 interpolateGreen,
                                 interpolateColors,
                                 reverse,
                                 transpose,
                                 inverseDct,
                                 writeOut,
                                 finishWrites};
    return &kernels;
}

#endif

} // namespace
} // namespace camera3::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include <sys/auxv.h>

namespace camera3 {

HWY_EXPORT(targetKernels);

const Kernels &bestKernels()
{
#ifdef CAMERA3_HIGHWAY_OVERLOOKS_NEON
    constexpr unsigned long kNeeded = HWCAP_ARM_NEON | HWCAP_ARM_VFPv4;
    if ((getauxval(AT_HWCAP) & kNeeded) == kNeeded)
        return *N_NEON::targetKernels();
#endif
    return *HWY_DYNAMIC_DISPATCH(targetKernels)();
}

} // namespace camera3
#endif
