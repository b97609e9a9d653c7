#include "lifetimes/gap_transform.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "numerics/exponential_sums.hpp"
#include "numerics/gauss.hpp"
#include "numerics/vector_math.hpp"

namespace pywarr::PYWARR_ISA {
namespace {

/// Gaps longer than this many horizons cannot affect the result, and cutting them off is damped away.
constexpr double cut_horizons = 2;
constexpr double max_nodes = 1 << 21;

/// A smooth w(v) close to the solution of ln w + w = v (Winitzki's approximation). Equal steps in v
/// then sample at the sum of a logarithmic and a linear rate. On entry `logs` holds v; on exit it holds
/// ln w, `values` holds w, and `weights` has been multiplied by d ln w / dv.
///
/// Each stage is a loop of its own so that the long latencies of successive vectors overlap.
void map_nodes(std::size_t count, double* logs, double* values, double* weights) {
    for (std::size_t j = 0; j < count; j += lanes) store(values + j, vexp(-abs(max(load(logs + j), Vec(-60.0)))));
    for (std::size_t j = 0; j < count; j += lanes) {
        // soft = ln(1 + exp(v))
        const Vec v = load(logs + j), small = load(values + j), sum = 1.0 + small, inverse = 1.0 / sum;
        store(values + j, max(v, Vec(0.0)) + fma(small - (sum - 1.0), inverse, log_of_normal(sum)));
        store(weights + j, load(weights + j) * select(v > 0.0, inverse, small * inverse));
    }
    for (std::size_t j = 0; j < count; j += lanes) {
        // w = soft (1 - ln(1 + soft) / (2 + soft))
        const Vec soft = load(values + j), log_term = log_of_normal(1.0 + soft), wide = 2.0 + soft,
                  rest = wide - log_term;
        const Vec others = soft * (1.0 + soft) * rest, inverse = 1.0 / (others * wide);
        const Vec slope = fma(soft, fms(log_term, 1.0 + soft, wide), (1.0 + soft) * wide * rest) * inverse;
        store(values + j, soft * rest * (others * inverse));
        store(weights + j, load(weights + j) * slope);
    }
    for (std::size_t j = 0; j < count; j += lanes) {
        store(logs + j, log_of_normal(load(values + j)) + min(load(logs + j) + 60.0, Vec(0.0)));
    }
}

/// The v at which ln w is `log_value`, to within `slack`.
double unmap(double log_value, double slack) {
    if (log_value < -40) return log_value;
    const double value = std::min(std::exp(log_value), 1e100);
    double v = log_value + value;
    // That is exact for the true solution, from which the map strays by under 0.1.
    for (int step = 0; step < 30 && slack < 0.1 * std::min(value, 1.0); ++step) {
        const double soft = std::max(v, 0.0) + std::log1p(std::exp(-std::abs(v)));
        const double change = (1 + value) * (log_value - std::log(soft * (1 - std::log1p(soft) / (2 + soft))));
        v += change;
        if (std::abs(change) < slack) break;
    }
    return v;
}

}  // namespace

bool GapTransform::reserve(double nodes) {
    if (!(nodes < max_nodes)) return budget_.spend(infinity);
    count_ = padded(static_cast<std::size_t>(std::max(nodes, 1.0)));
    if (count_ > capacity_) {
        capacity_ = 2 * count_;
        ages_ = scratch_.take(capacity_);
        masses_ = scratch_.take(capacity_);
    }
    return true;
}

void GapTransform::place_nodes_between_breaks(const Line& line) {
    constexpr double radians_per_rule = 24;
    const GaussRule& rule = gauss_rule(24);
    const std::span<const double> breaks = life_.breaks();
    const auto for_each_panel = [&](auto visit) {
        for (std::size_t j = 1; j < breaks.size() && breaks[j - 1] < line.reach; ++j) {
            const double width = std::min(breaks[j], line.reach) - breaks[j - 1];
            visit(breaks[j - 1], width, std::ceil(width * (line.top_frequency + line.damping) / radians_per_rule));
        }
    };
    double rules = 0;
    for_each_panel([&](double, double, double pieces) { rules += pieces; });
    if (rules == 0 || !reserve(rules * static_cast<double>(rule.order))) return;
    Scratch scratch;
    double* weights = scratch.take(count_);
    std::size_t node = 0;
    for_each_panel([&](double start, double width, double pieces) {
        for (double piece = 0; piece < pieces; ++piece) {
            for (std::size_t i = 0; i < rule.order; ++i, ++node) {
                ages_[node] = start + width * (piece + rule.nodes[i]) / pieces;
                weights[node] = rule.weights[i] * width / (pieces * ages_[node]);
            }
        }
    });
    life_.log_age_density(ages_, nullptr, count_, masses_);
    for (std::size_t j = 0; j < count_; ++j) masses_[j] *= weights[j];
}

void GapTransform::place_nodes(const Line& line) {
    using std::numbers::pi;
    const Profile profile = life_.profile(contour_.digits, line.damping * life_.bulk().centre);
    const double log_cut = std::log(line.reach);
    resolved_frequency_ = line.top_frequency;
    complete_ = profile.log_high <= log_cut;
    oldest_ = 0;
    count_ = 0;
    if (!life_.breaks().empty()) return place_nodes_between_breaks(line);
    if (profile.log_low >= log_cut) return;

    // Node j has age = knee w(v), v = spacing (j - taper exp((taper_start - j) / taper)).
    const double widest_knee = 100 * std::exp(std::min(profile.log_high, 600.0));
    const double knee = std::min(profile.log_bandwidth / (line.top_frequency + profile.bandwidth), widest_knee);
    const double log_knee = std::log(knee), spacing = 2 * pi / profile.log_bandwidth;
    const auto index_of = [&](double log_age) { return unmap(log_age - log_knee, 0.5 * spacing) / spacing; };
    const double taper = contour_.digits / (pi * pi) + 0.5;
    const double log_oscillation = -std::log(line.top_frequency + line.damping);
    const double taper_start = (std::min(profile.log_power_law, log_oscillation) - log_knee) / spacing;
    double first = index_of(profile.log_low);
    if (first < taper_start) first = std::max(first, taper_start - taper * std::log1p((taper_start - first) / taper));
    first = std::floor(first);
    const double last = index_of(std::min(profile.log_high, log_cut)) + 0.5;
    if (!reserve(last - first + 1)) return;
    Scratch scratch;
    double *log_ages = scratch.take(count_), *weights = scratch.take(count_);
    Vec squeeze = vexp((taper_start - ramp(first)) / taper);
    const double squeeze_decay = std::exp(-static_cast<double>(lanes) / taper);
    for (std::size_t j = 0; j < count_; j += lanes) {
        store(log_ages + j, spacing * fnma(Vec(taper), squeeze, ramp(first + static_cast<double>(j))));
        store(weights + j, spacing * (1.0 + squeeze));
        squeeze = select(squeeze < 1e-30, Vec(0.0), squeeze * squeeze_decay);
    }
    map_nodes(count_, log_ages, ages_, weights);
    for (std::size_t j = 0; j < count_; j += lanes) {
        store(ages_ + j, knee * load(ages_ + j));
        store(log_ages + j, log_knee + load(log_ages + j));
    }
    life_.log_age_density(ages_, log_ages, count_, masses_);
    for (std::size_t j = 0; j < count_; j += lanes) {
        const Vec mass = load(masses_ + j) * load(weights + j);
        store(masses_ + j, select(mass < 1e-200, Vec(0.0), mass));
    }
}

void GapTransform::sum_nodes(const Line& line, bool complement, const ComplexArray& sums) {
    const Frequencies frequencies{line.damping, line.step, contour_.size};
    if (!complement) return sum_exponentials<false>(ages_, masses_, count_, frequencies, sums, budget_);
    sum_exponentials<true>(ages_, masses_, count_, frequencies, sums, budget_);
    if (complete_) return;
    Vec total_mass = 0.0;
    for (std::size_t j = 0; j < count_; j += lanes) total_mass += load(masses_ + j);
    const double missing_mass = 1 - reduce_add(total_mass);
    for (std::size_t k = 0; k < contour_.size; k += lanes) store(sums.real + k, load(sums.real + k) + missing_mass);
}

/// The Taylor series of 1 - phi, if it converges quickly; its remainder is less than its next term.
bool GapTransform::sum_moments(const Line& line, const ComplexArray& complement) {
    const double modulus = line.top_frequency + line.damping;
    if (modulus * life_.bulk().centre > 3) return false;
    if (oldest_ == 0) {
        oldest_ = ages_[count_ - 1];
        std::array<Vec, max_moments + 2> sums;
        sums.fill(Vec(0.0));
        for (std::size_t j = 0; j < count_; j += lanes) {
            const Vec ratio = load(ages_ + j) / oldest_;
            Vec term = load(masses_ + j);
            for (Vec& sum : sums) {
                sum += term;
                term = select(abs(term) < 1e-200, Vec(0.0), term) * ratio;
            }
        }
        double factorial = 1;
        for (std::size_t m = 1; m < sums.size(); ++m)
            moments_[m] = reduce_add(sums[m]) / (factorial *= static_cast<double>(m));
    }
    const double radius = modulus * oldest_, enough = std::min(1.0, moments_[1] * radius) * epsilon;
    std::size_t terms = 1;
    for (double power = radius * radius; moments_[terms + 1] * power > enough; power *= radius) {
        if (++terms > max_moments || moments_[terms] * power > 5) return false;
    }
    for (std::size_t k = 0; k < contour_.size; k += lanes) {
        const ComplexVec minus_s(Vec(-line.damping * oldest_), ramp(static_cast<double>(k)) * (-line.step * oldest_));
        ComplexVec sum = minus_s * Vec(-moments_[terms]);
        for (std::size_t m = terms - 1; m > 0; --m) sum = ComplexVec(sum.real() - moments_[m], sum.imag()) * minus_s;
        complement.set(k, sum);
    }
    budget_.spend(static_cast<double>(contour_.size * terms) / 2);
    return true;
}

void GapTransform::sample(double scale, const ComplexArray& transform, const ComplexArray& complement) {
    const double gap_unit = scale * life_.unit(), relative_unit = gap_unit / contour_.horizon;
    const Line line{contour_.damping * relative_unit + discount_rate_ * gap_unit, contour_.step * relative_unit,
                    contour_.top_frequency() * relative_unit, cut_horizons / relative_unit};
    const bool near_one = line.damping * life_.bulk().centre < 0.7;
    const bool reusable = complete_ && line.top_frequency <= resolved_frequency_;
    if (!(reusable && near_one && sum_moments(line, complement))) {
        if (!(reusable && line.top_frequency > 0.6 * resolved_frequency_)) place_nodes(line);
        budget_.spend(static_cast<double>(20 * count_ + 100));
        sum_nodes(line, near_one, near_one ? complement : transform);
    }
    const ComplexArray &known = near_one ? complement : transform, &other = near_one ? transform : complement;
    for (std::size_t k = 0; k < contour_.size; k += lanes) {
        other.set(k, {1.0 - load(known.real + k), -load(known.imag + k)});
    }
}

}  // namespace pywarr::PYWARR_ISA
