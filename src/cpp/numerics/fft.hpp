// Convolution by the fast Fourier transform.
#pragma once

#include <span>

namespace pywarr {

/// product[i] = sum_j a[j] b[i - j]. `product` may overlap either input. O(n log n); the rounding
/// error is relative to the largest entries, not to each one.
void fft_convolve(std::span<const double> a, std::span<const double> b, std::span<double> product);

}  // namespace pywarr
