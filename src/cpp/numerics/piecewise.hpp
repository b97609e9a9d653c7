// Piecewise polynomials in the Legendre basis.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>

namespace pywarr::PYWARR_ISA {

/// P_0(z) to P_(order - 1)(z), for an order of at least 2 and a number or a SIMD vector z.
template <class Real>
void legendre_values(Real z, std::size_t order, Real* values) {
    values[0] = Real(1.0);
    values[1] = z;
    for (std::size_t m = 2; m < order; ++m) {
        const double inverse = 1 / static_cast<double>(m);
        values[m] = (2 - inverse) * z * values[m - 1] - (1 - inverse) * values[m - 2];
    }
}

/// sum_m coefficients[m] P_m(z), for a number or a SIMD vector z.
template <class Real>
Real legendre_sum(std::span<const double> coefficients, Real z) {
    Real next(0.0), after(0.0);
    for (std::size_t m = coefficients.size(); m-- > 0;) {
        const auto k = static_cast<double>(m);
        const Real current = (2 * k + 1) / (k + 1) * z * next + (coefficients[m] - (k + 1) / (k + 2) * after);
        after = next;
        next = current;
    }
    return next;
}

/// The integral of the same sum from -1 to z, halved: over the whole panel it is the mean value.
inline double legendre_partial_mean(std::span<const double> coefficients, double z) {
    double previous = 1, current = z, sum = coefficients[0] * (z + 1);
    for (std::size_t m = 1; m < coefficients.size(); ++m) {
        const auto k = static_cast<double>(m);
        const double next = ((2 * k + 1) * z * current - k * previous) / (k + 1);
        sum += coefficients[m] * (next - previous) / (2 * k + 1);
        previous = current;
        current = next;
    }
    return sum / 2;
}

/// A view of a function with `order` coefficients on each panel between consecutive `edges`.
struct Piecewise {
    std::span<const double> edges, coefficients;
    std::size_t order;

    std::size_t panels() const { return edges.size() - 1; }
    std::span<const double> panel(std::size_t index) const { return coefficients.subspan(index * order, order); }
    std::size_t panel_of(double x) const {
        return static_cast<std::size_t>(std::upper_bound(edges.begin() + 1, edges.end() - 1, x) - edges.begin()) - 1;
    }
    double local(std::size_t index, double x) const {
        return 2 * (x - edges[index]) / (edges[index + 1] - edges[index]) - 1;
    }
    double operator()(double x) const {
        const std::size_t index = panel_of(x);
        return legendre_sum(panel(index), local(index, x));
    }
};

}  // namespace pywarr::PYWARR_ISA
