#include "kernels/weibull_renewal.hpp"

#include <algorithm>
#include <array>

#include "core/scratch.hpp"
#include "numerics/stirling.hpp"

namespace pywarr::PYWARR_ISA {
namespace {

constexpr std::size_t max_series_order = 128;
using Coefficients = std::array<double, max_series_order>;

/// ln Gamma(x) for x >= 1, from Stirling's series at 8 or more and the recurrence down.
Vec vector_log_gamma(Vec x) {
    Vec below = 0.0;
    if (const auto small = x < 8.0; any(small)) {
        const Vec ends = x * (x + 7.0);
        below = select(small, log_of_normal(ends * (ends + 6.0) * ((ends + 10.0) * (ends + 12.0))), below);
        x = select(small, x + 8.0, x);
    }
    return fms(x - 0.5, log_of_normal(x), x + below) + (stirling_remainder(1.0 / x) + 0.91893853320467274178);
}

struct Factorials {
    /// ln k! and (-1)^k / k!.
    Coefficients logs, signed_inverses;

    Factorials() {
        long double factorial = 1;
        for (std::size_t k = 0; k < max_series_order; factorial *= static_cast<long double>(++k)) {
            logs[k] = static_cast<double>(std::log(factorial));
            signed_inverses[k] = static_cast<double>((k % 2 ? -1 : 1) / factorial);
        }
    }
};

/// Writes the coefficients of u^k for k < size, and returns their relative rounding error.
double series_coefficients(double shape, std::size_t size, Coefficients& coefficients) {
    static const Factorials factorials;
    // `moments` is g_k / base^k, which keeps it in range, after a vector of zeros for the indices below 0.
    alignas(64) std::array<double, lanes + max_series_order> storage;
    double* const moments = storage.data() + lanes;
    for (std::size_t k = 0; k < size; k += lanes)
        store(moments + k,
              vector_log_gamma(fma(ramp(static_cast<double>(k)), Vec(shape), Vec(1.0))) - load(&factorials.logs[k]));
    const double last = static_cast<double>(size - 1), log_base = moments[size - 1] / last;
    for (std::size_t k = 0; k < size; k += lanes)
        store(moments + k, vexp(fnma(ramp(static_cast<double>(k)), Vec(log_base), load(moments + k))));
    store(storage.data(), Vec(0.0));
    moments[0] = 0;

    // A vector of D takes what all earlier vectors give it, and then what each of its own entries does.
    alignas(64) Coefficients differences;
    for (std::size_t k = 0; k < size; k += lanes) {
        std::array<Vec, 2> parts{0.0, 0.0};
        for (std::size_t j = 0; j < k; j += 2) {
            parts[0] = fma(Vec(differences[j]), load(moments + k - j), parts[0]);
            parts[1] = fma(Vec(differences[j + 1]), load(moments + k - j - 1), parts[1]);
        }
        const Vec own = load(moments + k);
        Vec sums = parts[0] + parts[1];
        for (std::size_t j = 0; j + 1 < lanes; ++j) {
            store(&differences[k], own - sums);
            sums = fma(Vec(differences[k + j]), load(moments - j), sums);
        }
        store(&differences[k], own - sums);
        store(&coefficients[k], sums / max(own, Vec(1e-300)) * load(&factorials.signed_inverses[k]));
    }
    return epsilon * (60 + last * (1 + 4 * shape));
}

}  // namespace

void weibull_renewal_series(double shape, const double* hazards, const Tolerance& tolerance,
                            std::span<Estimate> results) {
    std::ranges::fill(results, unknown);
    const double digits = -std::log(std::clamp(tolerance.rtol + tolerance.atol, 1e-15, 1e-3));
    // Above shape 1, terms of up to exp(u) cancel. Below, they go on until k shape passes the time.
    const double most_hazard = shape >= 1 ? std::max(32 - digits, 1.0) : std::pow(20 * shape, shape);
    double hazard = 0;
    for (std::size_t i = 0; i < results.size(); ++i)
        hazard = std::max(hazard, hazards[i] <= most_hazard ? hazards[i] : 0);
    const double terms =
        shape >= 1 ? 2.7 * hazard + 0.7 * digits : (2 * std::pow(hazard, 1 / shape) + 0.7 * digits) / shape;
    if (!(hazard > 1e-100 && terms < max_series_order - 2 && terms * shape < 700)) return;

    const std::size_t size = (static_cast<std::size_t>(terms) + 2) / max_lanes * max_lanes + max_lanes;
    Coefficients coefficients;
    const double rounding = series_coefficients(shape, size, coefficients);
    for (std::size_t i = 0; i < results.size(); i += lanes) {
        const Vec u = min(load(hazards + i), Vec(hazard)), square = u * u;
        Vec even = 0.0, odd = 0.0, magnitude = 0.0, tail = 0.0;
        for (std::size_t k = size - 2; k >= 2; k -= 2) {
            even = fma(even, square, Vec(coefficients[k]));
            odd = fma(odd, square, Vec(coefficients[k + 1]));
            magnitude =
                fma(magnitude, square, fma(u, Vec(std::abs(coefficients[k + 1])), Vec(std::abs(coefficients[k]))));
            if (k == size - 4) tail = magnitude;
        }
        const Vec value = fma(fma(odd, u, even), square, exp_complement(u));
        const Vec error = fma(magnitude, rounding * square, 16 * epsilon * value) +
                          tail * vexp(static_cast<double>(size - 4) * log_of_normal(max(u, Vec(1e-300))));
        std::array<double, lanes> values, errors;
        store(values.data(), value);
        store(errors.data(), error);
        for (std::size_t lane = 0; lane < std::min(lanes, results.size() - i); ++lane) {
            if (hazards[i + lane] <= hazard) results[i + lane] = {values[lane], errors[lane]};
        }
    }
}

}  // namespace pywarr::PYWARR_ISA
