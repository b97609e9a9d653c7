// Products and reciprocals of truncated power series.
#pragma once

#include <array>
#include <span>

#include "core/budget.hpp"

namespace pywarr::PYWARR_ISA {

/// product[i] = sum_j a[j] b[i - j]. `product` may overlap either input. Takes the direct sum or
/// the FFT, whichever is faster for the sizes.
void convolve(std::span<const double> a, std::span<const double> b, std::span<double> product, Budget& budget);

/// The rows and columns of a 2-D array outside which it is zero.
struct Corner {
    const double* entries;
    std::array<std::size_t, 2> size;
};

/// The first `size` rows and columns of the 2-D convolution, at most those that it has. Rows of all three arrays are
/// `width` apart, and `product` may overlap the others.
void convolve_rows(const Corner& a, const Corner& b, std::size_t width, const std::array<std::size_t, 2>& size,
                   double* product, Budget& budget);

/// Solves u = w + w * u, the sum of all convolution powers of `w`, for w[0] != 1. O(n log n).
void sum_convolution_powers(std::span<const double> w, std::span<double> u, Budget& budget);

}  // namespace pywarr::PYWARR_ISA
