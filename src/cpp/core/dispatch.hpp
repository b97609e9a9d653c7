// Run-time choice of the instruction set.
#pragma once

#include <string_view>
#include <vector>

#include "core/kernel.hpp"

namespace pywarr {

/// The kernel sets that this build holds and this processor runs, slowest first.
std::vector<KernelSet> supported_kernel_sets();

/// The fastest supported set, or the one that the environment variable PYWARR_SIMD names.
const KernelSet& active_kernel_set();

const Kernel& find_kernel(std::string_view name);

}  // namespace pywarr
