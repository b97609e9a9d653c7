// The kernels by name.
#include <array>

#include "entry/entries.hpp"

namespace pywarr::PYWARR_ISA {

std::span<const Kernel> kernel_table() {
    constexpr std::size_t whole_curve = 4096;
    static constexpr std::array kernels{
        Kernel{"scaled_renewal", entry::scaled_renewal, whole_curve, entry::weibull_renewals},
        Kernel{"lifetime_function", entry::lifetime_function, whole_curve},
        Kernel{"virtual_age", entry::virtual_age, whole_curve},
        Kernel{"dynamic_renewal", entry::dynamic_renewal, 1},
        Kernel{"renewing_replacement", entry::renewing_replacement, 1},
        Kernel{"pro_rata", entry::pro_rata, 1},
        Kernel{"system_warranty", entry::system_warranty, 1},
        Kernel{"plane_renewal", entry::plane_renewal, 1},
        Kernel{"plane_dynamic", entry::plane_dynamic, 1},
        Kernel{"region_worth", entry::region_worth, 1},
        Kernel{"replace_then_rebate", entry::replace_then_rebate, 1},
        Kernel{"threshold_repair", entry::threshold_repair, 1},
        Kernel{"interval_repair", entry::interval_repair, 1},
        Kernel{"window_end_age", entry::window_end_age, 1},
        Kernel{"optimal_repair", entry::optimal_repair, 1},
        Kernel{"repair_advantage", entry::repair_advantage, 1 << 20},
        Kernel{"sampled_convolution", entry::sampled_convolution, 1 << 30},
        Kernel{"log_likelihood", entry::log_likelihood, 1},
        Kernel{"simulate_scaled_renewal", entry::simulate_scaled_renewal, whole_curve},
        Kernel{"simulate_virtual_age", entry::simulate_virtual_age, whole_curve},
        Kernel{"simulate_dynamic_renewal", entry::simulate_dynamic_renewal, whole_curve},
        Kernel{"simulate_rebate", entry::simulate_rebate, whole_curve},
        Kernel{"simulate_servicing", entry::simulate_servicing, whole_curve},
        Kernel{"simulate_system_warranty", entry::simulate_system_warranty, whole_curve},
    };
    return kernels;
}

}  // namespace pywarr::PYWARR_ISA
