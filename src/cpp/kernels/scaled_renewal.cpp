#include "kernels/scaled_renewal.hpp"

#include <numbers>

#include "kernels/first_failure.hpp"
#include "numerics/bands.hpp"
#include "numerics/laplace_inversion.hpp"
#include "numerics/vector_math.hpp"

namespace pywarr::PYWARR_ISA {

void ScaledRenewal::no_failure(std::span<const double> times, std::span<Estimate> results) const {
    survival(first_, times, results);
}

void ScaledRenewal::evaluate(const Statistic& statistic, std::span<const double> times, const Accuracy& accuracy,
                             std::span<Estimate> results) const {
    if (statistic.payoff().last == 1 && has_exact_first_term(statistic)) {
        for (std::size_t i = 0; i < times.size(); ++i) {
            const double hazard = first_.hazards_at(times[i] / first_.unit()).cumulative;
            const double factor =
                statistic.quantity == Quantity::variance ? std::exp(-hazard) : statistic.payoff().weight(1);
            results[i].value = -std::expm1(-hazard) * factor;
            results[i].error = 16 * epsilon * results[i].value;
        }
        return;
    }
    const auto solve = accuracy.method == Method::simpson ? evaluate_by_simpson : evaluate_by_transform;
    const auto solve_all = [&](std::span<const double> open_times, std::span<Estimate> open_results) {
        solve_in_bands(open_times, open_results, inversion_band, accuracy.tolerance, [&](auto band, auto estimates) {
            solve(*this, statistic, band, accuracy.tolerance, estimates);
        });
    };
    if (statistic.quantity != Quantity::variance || std::isinf(statistic.cap)) return solve_all(times, results);
    // Where the cap is all but certain to be reached, E N^2 - (E N)^2 would leave only rounding.
    const auto uncertain = [&](std::size_t i) {
        results[i] = {0, statistic.cap * statistic.cap * shortfall_bound(statistic.cap, times[i])};
        return !accuracy.tolerance.met_by(results[i]);
    };
    solve_where(times, results, uncertain, solve_all);
}

double ScaledRenewal::shortfall_bound(double n, double time) const {
    const auto listed = static_cast<double>(scales_.listed.size());
    const double later = std::max(n - listed, 0.0), ratio = scales_.ratio;
    double total_scale =
        scales_.listed.back() * (ratio == 1 ? later : ratio * std::expm1(later * std::log(ratio)) / (ratio - 1));
    for (double k = 1; k <= std::min(n, listed); ++k) total_scale += scales_.at(k);
    // Failure n comes late only if some lifetime exceeds time / total_scale.
    const auto outlives = [&](const Lifetime& life) {
        return std::exp(-life.hazards_at(time / (total_scale * life.unit())).cumulative);
    };
    return outlives(first_) + (n - 1) * outlives(life_);
}

void ScaledRenewal::first_term(const Statistic& statistic, std::span<const double> times, double* values) const {
    if (!has_exact_first_term(statistic)) {
        std::fill_n(values, times.size(), 0.0);
        return;
    }
    const double weight = statistic.payoff().weight(1);
    first_.cumulative_hazards(times.data(), times.size(), values);
    for (std::size_t i = 0; i < times.size(); i += lanes) {
        store(values + i, weight * exp_complement(load(values + i)));
    }
}

double ScaledRenewal::count_bound(double time) const {
    if (scales_.ratio < 1) return infinity;
    const Bulk& bulk = life_.bulk();
    return first_alike() - 1 + bulk.renewal_factor * (1 + time / (bulk.centre * life_.unit() * scales_.listed.back()));
}

GapSketch ScaledRenewal::sketch(double horizon, double last_gap, double digits) const {
    using std::numbers::pi;
    // Walk the gaps, in units of the horizon, until they fill it. Long runs of similar gaps go in strides.
    double count = 0, filled = 0, variance = 0, variance_squares = 0, gap = 1;
    while (count < last_gap && filled < 1) {
        const Lifetime& life = count == 0 ? first_ : life_;
        const double next_gap = life.bulk().centre * life.unit() * scales_.at(count + 1) / horizon;
        if (count > 0 && !(next_gap > 1e-6 * std::sqrt(variance)) && scales_.ratio < 1) break;
        gap = std::clamp(next_gap, 1e-100, 1e50);
        double stride = 1;
        if (count + 1 >= first_alike()) {
            const double steady = scales_.ratio == 1 ? infinity : 0.05 / std::abs(std::log(scales_.ratio));
            stride = std::ceil(std::min({(1 - filled) / gap, last_gap - count, steady}));
        }
        // The last gap counts only for the part of it that fits.
        const double part = std::clamp((1 - filled) / gap, count == 0 ? 1 : 0.0, stride);
        const double deviation = gap * life.bulk().spread, square = deviation * deviation;
        count += stride;
        filled += stride * gap * (1 + epsilon);
        variance += part * square;
        variance_squares += part * square * square;
    }
    const double sharpness = 1 / std::sqrt(variance);
    if (count < 3 || life_.bulk().spread > 0.6) return {count, sharpness, 0};

    // Harmonic m of the gaps has amplitude |phi(2 pi m / gap)|^count. Taking |phi(w)| as
    // (1 + (w sd)^2 / 4)^-2 errs on the safe side for the lifetimes' exponential tails.
    const double terms = variance * variance / variance_squares;
    const double frequency = 2 * std::sqrt(terms * std::expm1(std::min(digits / (2 * terms), 2.5)) / variance);
    const double harmonic = 2 * pi / gap, harmonics = std::floor(1.05 * frequency / harmonic);
    return {count, sharpness, harmonics > 0 ? 1.05 * harmonics * harmonic + sharpness : 0};
}

}  // namespace pywarr::PYWARR_ISA
