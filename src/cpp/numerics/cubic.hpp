// Cubic interpolation on a uniform grid.
#pragma once

#include <array>

namespace pywarr::PYWARR_ISA {

/// The weights of the points -1, 0, 1 and 2 in the value at u, each times `factor`.
inline std::array<double, 4> cubic_weights(double u, double factor = 1) {
    const double outer = factor * u * (u - 1) / 6, inner = factor * (u + 1) * (u - 2) / 2;
    return {outer * (2 - u), inner * (u - 1), -inner * u, outer * (u + 1)};
}

}  // namespace pywarr::PYWARR_ISA
