// The kernels by name.
#include <array>

#include "entry/entries.hpp"

namespace pywarr::PYWARR_ISA {

std::span<const Kernel> kernel_table() {
    constexpr std::size_t whole_curve = 4096;
    static constexpr std::array kernels{
        Kernel{"scaled_renewal", entry::scaled_renewal, whole_curve},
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
    };
    return kernels;
}

}  // namespace pywarr::PYWARR_ISA
