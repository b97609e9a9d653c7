// The kernels' entry points. Each reads its arguments in the order in which the Python layer sends them.
#pragma once

#include <type_traits>

#include "core/kernel.hpp"

namespace pywarr::PYWARR_ISA::entry {

using Entry = std::remove_pointer_t<decltype(Kernel::solve)>;

Entry lifetime_function, scaled_renewal, virtual_age, dynamic_renewal, renewing_replacement, pro_rata, system_warranty;
Entry plane_renewal, plane_dynamic, region_worth, replace_then_rebate;
Entry threshold_repair, interval_repair, window_end_age, optimal_repair, repair_advantage, sampled_convolution,
    log_likelihood;
Entry simulate_scaled_renewal, simulate_virtual_age, simulate_dynamic_renewal, simulate_rebate, simulate_servicing,
    simulate_system_warranty;

std::remove_pointer_t<decltype(Kernel::solve_across)> weibull_renewals;

}  // namespace pywarr::PYWARR_ISA::entry
