#include "numerics/fft.hpp"

#include <pocketfft_hdronly.h>

#include <algorithm>

#include "core/scratch.hpp"

namespace pywarr {

void fft_convolve(std::span<const double> a, std::span<const double> b, std::span<double> product) {
    namespace fft = pocketfft::detail;
    const std::size_t size = 2 * fft::util::good_size_real((a.size() + b.size()) / 2);
    const fft::pocketfft_r<double> plan(size);
    Scratch scratch;
    const auto transform = [&](std::span<const double> values) {
        double* spectrum = scratch.filled(size);
        std::copy(values.begin(), values.end(), spectrum);
        plan.exec(spectrum, 1.0, true);
        return spectrum;
    };
    double* x = transform(a);
    const double* y = a.data() == b.data() && a.size() == b.size() ? x : transform(b);
    // Half-complex order: the zero frequency, (real, imaginary) pairs, then the Nyquist frequency.
    x[0] *= y[0];
    x[size - 1] *= y[size - 1];
    for (std::size_t k = 1; k + 1 < size; k += 2) {
        const double real = x[k] * y[k] - x[k + 1] * y[k + 1], imag = x[k] * y[k + 1] + x[k + 1] * y[k];
        x[k] = real;
        x[k + 1] = imag;
    }
    plan.exec(x, 1.0 / static_cast<double>(size), false);
    const std::size_t kept = std::min(size, product.size());
    std::fill(std::copy_n(x, kept, product.begin()), product.end(), 0.0);
}

}  // namespace pywarr
