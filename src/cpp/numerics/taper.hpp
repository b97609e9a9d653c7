// The window that ends a Fourier series.
#pragma once

#include <cstddef>
#include <vector>

namespace pywarr::PYWARR_ISA {

/// The `degree` + 1 Dolph-Chebyshev weights, for a degree of at least 1. They sum to 1, and by them successive partial
/// sums are averaged. They suppress terms that turn by more than `stop_angle` each, which is how the singularity at t =
/// 0 shows in the series. Euler summation is the limit stop_angle = pi. The result is valid until this thread asks
/// again.
const std::vector<double>& taper_weights(std::size_t degree, double stop_angle);

}  // namespace pywarr::PYWARR_ISA
