// Composite Simpson weights for integrating against a lifetime on a uniform grid.
#pragma once

#include <array>
#include <cstddef>
#include <span>

#include "core/budget.hpp"
#include "lifetimes/lifetime.hpp"

namespace pywarr::PYWARR_ISA {

/// The first weights of the rule below for the plain integral; all later ones are 1.
inline constexpr std::array<double, 4> simpson_end_weights{1. / 3, 31. / 24, 5. / 6, 25. / 24};

/// Weights with sum_j w[j] g(j cell) = E[g(Y) exp(-decay Y)] + O(cell^4), in the lifetime's own unit.
///
/// This is the overlapping composite Simpson rule in product form: on each cell, g is replaced by the
/// linear blend of the two Simpson parabolas that span it, which is then integrated against dF to
/// full precision. The density itself is never interpolated, so the order holds for any shape,
/// and for lifetimes much shorter than a cell.
///
/// Returns how many weights there are before only zeros follow. Needs room for at least 4.
std::size_t simpson_weights(const Lifetime& life, double cell, double decay, std::span<double> weights, Budget& budget);

}  // namespace pywarr::PYWARR_ISA
