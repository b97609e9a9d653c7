// Gauss-Legendre rules on [0, 1].
#pragma once

#include <cstddef>
#include <vector>

namespace pywarr {

inline constexpr std::size_t max_gauss_order = 32;

struct GaussRule {
    std::size_t order;
    std::vector<double> nodes, weights;
    /// Row m turns values at the nodes into the coefficient of the Legendre polynomial P_m(2x - 1).
    std::vector<double> analysis;
    /// Row i holds P_0, P_1, ... at node i.
    std::vector<double> synthesis;
};

const GaussRule& gauss_rule(std::size_t order);

}  // namespace pywarr
