// The Weibull renewal function as a power series in the cumulative hazard.
#pragma once

#include <span>

#include "core/estimate.hpp"

namespace pywarr::PYWARR_ISA {

/// M = 1 - exp(-u) + sum_(k >= 2) (D_k / g_k) (-u)^k / k!, where g_k = Gamma(1 + k shape) / k! and
/// D_k = sum_(0 < j < k) g_j (g_(k-j) - D_(k-j)).
///
/// `hazards` holds u, padded to whole SIMD vectors. The terms cancel like those of exp(-u), so the series serves only
/// the first few lives. Its error covers rounding and the tail, and is infinite where u is out of reach.
void weibull_renewal_series(double shape, const double* hazards, const Tolerance& tolerance,
                            std::span<Estimate> results);

}  // namespace pywarr::PYWARR_ISA
