#pragma once

#include <algorithm>
#include <vector>

#include <hwy/targets.h>

#include "hal/image/simd/kernels.h"

namespace camera3::test {

// Those of every instruction set of this machine, from the fastest.
inline std::vector<const Kernels *> vectorKernels()
{
    std::vector<const Kernels *> all;
    for (auto left = hwy::SupportedTargets(); left != 0; left &= left - 1) {
        hwy::SetSupportedTargetsForTest(left);
        if (std::ranges::count(all, &bestKernels()) == 0 && &bestKernels() != &plainKernels())
            all.push_back(&bestKernels());
    }
    hwy::SetSupportedTargetsForTest(0);
    return all;
}

} // namespace camera3::test
