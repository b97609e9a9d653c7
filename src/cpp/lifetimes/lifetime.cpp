#include "lifetimes/lifetime.hpp"

#include <algorithm>

#include "core/scratch.hpp"
#include "lifetimes/parametric.hpp"
#include "lifetimes/tabulated.hpp"
#include "numerics/simd.hpp"

namespace pywarr::PYWARR_ISA {

void Lifetime::hazards(const double* ages, std::size_t count, double* cumulative, double* rates) const {
    for (std::size_t i = 0; i < padded(count); ++i) {
        const Hazards at = i < count ? hazards_at(ages[i]) : Hazards{0, 0};
        cumulative[i] = at.cumulative;
        if (rates != nullptr) rates[i] = at.rate;
    }
}

void Lifetime::ages_at(double* values, std::size_t count) const {
    for (std::size_t i = 0; i < count; ++i) values[i] = age_at(values[i]);
}

double Lifetime::function_at(LifeFunction function, double point) const {
    using enum LifeFunction;
    if (function == mean) return unit_ * this->mean();
    if (function == ppf || function == age_at)
        return unit_ * this->age_at(function == ppf ? -std::log1p(-point) : point);
    const Hazards at = point < 0 ? Hazards{0, 0} : hazards_at(point / unit_);
    if (function == cdf) return -std::expm1(-at.cumulative);
    if (function == cumulative_hazard) return at.cumulative;
    if (function == hazard) return at.rate / unit_;
    const double survival = std::exp(-at.cumulative);
    return function == sf || survival == 0 ? survival : survival * at.rate / unit_;
}

void Lifetime::cumulative_hazards(const double* times, std::size_t count, double* cumulative) const {
    Scratch scratch;
    double* ages = scratch.take(count);
    // Whole vectors are stored, because a vector load soon after a narrower store has to wait for it.
    std::size_t i = 0;
    for (; i + lanes <= count; i += lanes) store(ages + i, load(times + i) / unit_);
    if (i < count) {
        Vec rest = times[i];
        for (std::size_t lane = 1; i + lane < count; ++lane)
            rest = select(ramp(0) == static_cast<double>(lane), Vec(times[i + lane]), rest);
        store(ages + i, rest / unit_);
    }
    hazards(ages, count, cumulative, nullptr);
}

std::vector<double> Lifetime::landmarks(double end) const {
    std::vector<double> times;
    for (const double kink : kinks()) times.push_back(kink * unit_);
    const double centre = bulk_.centre * unit_;
    if (bulk_.spread < 0.2) {
        for (const double deviations : {-30, -10, -3, 0, 3, 8}) {
            times.push_back(centre * std::exp(deviations * bulk_.spread));
        }
    }
    for (double time = 6 * centre; time < end && time > 0; time *= 8) times.push_back(time);
    std::erase_if(times, [&](double time) { return !(time > 0 && time < end); });
    return times;
}

std::unique_ptr<Lifetime> read_lifetime(Arguments& arguments) {
    const Family family = arguments.choice<Family>();
    // The first is the shape, sigma or location; for a table, the hazard up to which it is trusted.
    const double first = arguments.number(), scale = arguments.number();
    switch (family) {
        case Family::weibull: return make_weibull(first, scale);
        case Family::gamma: return make_gamma(first, scale);
        case Family::lognormal: return make_lognormal(first, scale);
        case Family::truncated_normal: return make_truncated_normal(first, scale);
        case Family::tabulated: {
            const std::span<const double> edges = arguments.list();
            return std::make_unique<TabulatedLifetime>(Table(edges, arguments.list()), scale, first);
        }
        default: throw std::logic_error("unknown lifetime family");
    }
}

}  // namespace pywarr::PYWARR_ISA
