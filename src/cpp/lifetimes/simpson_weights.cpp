#include "lifetimes/simpson_weights.hpp"

#include <algorithm>
#include <cmath>

#include "core/scratch.hpp"
#include "numerics/gauss.hpp"
#include "numerics/vector_math.hpp"

namespace pywarr::PYWARR_ISA {
namespace {

constexpr double weight_digits = 32;
/// The most radians of the profile's bandwidth that one 8-point and one 4-point Gauss rule take.
constexpr double wide_piece = 20, narrow_piece = 4;

/// Gathers pieces of cells, integrates them in ln age a batch at a time, and adds them to the weights.
class PieceIntegrator {
public:
    PieceIntegrator(const Lifetime& life, std::size_t order, double cell, double decay, std::span<double> weights)
        : life_(life), rule_(gauss_rule(order)), cell_(cell), decay_(decay), weights_(weights) {}

    void add(std::size_t cell_index, double log_start, double log_width) {
        cells_[count_] = static_cast<double>(cell_index);
        starts_[count_] = log_start;
        widths_[count_] = log_width;
        if (++count_ == batch) flush();
    }

    void flush() {
        const std::size_t stride = padded(count_);
        for (std::size_t i = count_; i < stride; ++i) cells_[i] = starts_[i] = widths_[i] = 0;
        Scratch scratch;
        const std::size_t size = stride * rule_.order;
        double *log_ages = scratch.take(size), *ages = scratch.take(size), *densities = scratch.take(size);
        for (std::size_t node = 0; node < rule_.order; ++node) {
            for (std::size_t i = 0; i < stride; i += lanes) {
                const Vec log_age = fma(load(&widths_[i]), Vec(rule_.nodes[node]), load(&starts_[i]));
                store(log_ages + node * stride + i, log_age);
                store(ages + node * stride + i, vexp(log_age));
            }
        }
        life_.log_age_density(ages, log_ages, size, densities);

        for (std::size_t i = 0; i < stride; i += lanes) {
            // Cell j uses the grid points j - 1 to j + 2; cell 0 shares those of cell 1.
            const Vec origin = max(load(&cells_[i]), Vec(1.0));
            Vec m0 = 0.0, m1 = 0.0, m2 = 0.0, m3 = 0.0;
            for (std::size_t node = 0; node < rule_.order; ++node) {
                const Vec age = load(ages + node * stride + i), u = fms(age, Vec(1 / cell_), origin);
                Vec mass = load(densities + node * stride + i) * rule_.weights[node];
                if (decay_ > 0) mass *= vexp(-decay_ * age);
                m0 += mass;
                m1 += mass * u;
                m2 += mass * u * u;
                m3 += mass * u * u * u;
            }
            const Vec sixth = load(&widths_[i]) * (1. / 6);
            std::array<std::array<double, lanes>, 4> parts;
            store(parts[0].data(), sixth * (3.0 * m2 - 2.0 * m1 - m3));
            store(parts[1].data(), sixth * (6.0 * (m0 - m2) + 3.0 * (m3 - m1)));
            store(parts[2].data(), sixth * (6.0 * m1 + 3.0 * (m2 - m3)));
            store(parts[3].data(), sixth * (m3 - m1));
            for (std::size_t lane = 0; lane < std::min(lanes, count_ - i); ++lane) {
                const auto first = static_cast<std::size_t>(std::max(cells_[i + lane], 1.0)) - 1;
                for (std::size_t k = 0; k < 4 && first + k < weights_.size(); ++k)
                    weights_[first + k] += parts[k][lane];
            }
        }
        count_ = 0;
    }

private:
    static constexpr std::size_t batch = 64;

    const Lifetime& life_;
    const GaussRule& rule_;
    const double cell_, decay_;
    const std::span<double> weights_;
    std::array<double, batch> cells_, starts_, widths_;
    std::size_t count_ = 0;
};

/// Cuts a cell's part [start, end] of a piecewise density into pieces that one Gauss rule can take.
void add_between_breaks(PieceIntegrator& integrator, std::span<const double> breaks, std::size_t cell, double start,
                        double end, double decay, Budget& budget) {
    auto above = std::upper_bound(breaks.begin(), breaks.end(), start);
    for (; start < end && above != breaks.end() && budget.spend(200); ++above) {
        const double stop = std::min(*above, end), log_width = std::log1p((stop - start) / start);
        const double pieces = std::ceil(
            std::max({2 * log_width, 6 * (stop - start) / (*above - above[-1]), decay * stop * log_width / 3}));
        for (double piece = 0; piece < pieces; ++piece) {
            integrator.add(cell, std::log(start) + log_width * piece / pieces, log_width / pieces);
        }
        start = stop;
    }
}

}  // namespace

std::size_t simpson_weights(const Lifetime& life, double cell, double decay, std::span<double> weights,
                            Budget& budget) {
    const double span = cell * static_cast<double>(weights.size() + 1);
    const Profile profile = life.profile(weight_digits, (20 / span + decay) * life.bulk().centre);
    const double high = std::min(std::exp(profile.log_high), decay > 0 ? 300 / decay : infinity);
    const std::size_t cells = high < span ? static_cast<std::size_t>(high / cell) + 1 : weights.size() + 1;
    weights = weights.first(std::min(weights.size(), std::max(cells, std::size_t{2}) + 2));
    std::fill(weights.begin(), weights.end(), 0.0);

    PieceIntegrator wide(life, 8, cell, decay, weights), narrow(life, 4, cell, decay, weights);
    Scratch scratch;
    double* log_ends = scratch.take(cells);
    for (std::size_t j = 0; j < cells; j += lanes) {
        store(log_ends + j, vlog(min(ramp(static_cast<double>(j + 1)) * cell, Vec(high))));
    }
    const double bandwidth = profile.bandwidth + 6 * decay;
    for (std::size_t j = 0; j < cells && budget.spend(30); ++j) {
        const double log_start = j == 0 ? profile.log_low : std::max(log_ends[j - 1], profile.log_low);
        const double end = std::min(static_cast<double>(j + 1) * cell, high);
        const double rate = profile.log_bandwidth + bandwidth * end;
        if (log_ends[j] <= log_start) continue;
        if (!life.breaks().empty()) {
            add_between_breaks(wide, life.breaks(), j, std::exp(log_start), end, decay, budget);
            continue;
        }
        if ((log_ends[j] - log_start) * rate <= narrow_piece) {
            narrow.add(j, log_start, log_ends[j] - log_start);
            continue;
        }
        double width = 0;
        for (double log_end = log_ends[j]; log_end > log_start && budget.spend(60); log_end -= width) {
            // The mass of a power law dwindles towards 0, so its pieces may grow.
            const bool dwindling = log_end < profile.log_power_law && width > 0 && bandwidth * std::exp(log_end) < 1;
            const double local_rate = bandwidth > 0 ? profile.log_bandwidth + bandwidth * std::exp(log_end) : rate;
            const double next = dwindling ? 1.25 * width : wide_piece / local_rate;
            const bool last = next >= log_end - log_start;
            width = last ? log_end - log_start : next;
            wide.add(j, log_end - width, width);
            if (last) break;
        }
    }
    wide.flush();
    narrow.flush();

    // A complete distribution sums to 1 exactly; an error there would grow with the number of gaps.
    if (decay == 0 && cells + 2 <= weights.size()) {
        double total = 0;
        for (const double weight : weights) total += weight;
        for (double& weight : weights) weight /= total;
    }
    return weights.size();
}

}  // namespace pywarr::PYWARR_ISA
