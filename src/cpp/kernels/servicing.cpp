#include "kernels/servicing.hpp"

#include <algorithm>
#include <array>
#include <numbers>
#include <optional>
#include <vector>

#include "kernels/next_failure.hpp"
#include "kernels/servicing_grid.hpp"
#include "numerics/refine.hpp"
#include "numerics/simd.hpp"

namespace pywarr::PYWARR_ISA {
namespace {

constexpr int servicing_levels = 9;

template <class Value>
Estimate refine_servicing(const Tolerance& tolerance, double hazard_cost, Value value_at_level) {
    Estimate best;
    Budget budget;
    refine(tolerance, {.max_levels = servicing_levels}, {&best, 1}, [&](int level, std::span<Estimate> estimates) {
        const double value = value_at_level(level, budget);
        estimates[0] = {value, 32 * epsilon * (std::abs(value) + std::min(hazard_cost, 1e3 * std::abs(value)))};
        return !budget.exhausted();
    });
    return best;
}

/// One stage of either strategy, for items of several ages at once.
struct Stage {
    const Servicing& terms;
    int level;
    Budget& budget;

    /// The cost of minimal repairs alone, from each of `ages` over each of `lengths`.
    void minimal_costs(const double* ages, const double* lengths, std::size_t count, double* costs) const {
        Scratch scratch;
        const std::size_t size = padded(count);
        double* both = scratch.take(2 * size);
        for (std::size_t i = 0; i < count; i += lanes) {
            store(both + i, max(load(ages + i), Vec(1e-300)));
            store(both + size + i, max(load(ages + i) + load(lengths + i), Vec(1e-300)));
        }
        double* hazards = scratch.take(2 * size);
        terms.life.hazards(both, 2 * size, hazards, nullptr);
        for (std::size_t i = 0; i < count; i += lanes)
            store(costs + i, terms.costs.minimal * (load(hazards + size + i) - load(hazards + i)));
    }

    /// The cost from `start` on, if the first failure before `end` is repaired imperfectly. `after(times, ages, count,
    /// probabilities, costs)` gives the cost that follows such repairs; `otherwise` follows none.
    template <class After>
    double armed(double start, const NextFailure::Window& window, double otherwise, After after) const {
        Scratch scratch;
        const NextFailure next(terms.life, window, level, scratch, budget);
        double *times = scratch.take(next.count), *ages = scratch.take(next.count), *costs = scratch.filled(next.count);
        for (std::size_t i = 0; i < next.count; i += lanes) {
            store(times + i, start + load(next.waits + i));
            store(ages + i, terms.kept * (window.age + load(next.waits + i)));
        }
        if (!budget.exhausted()) after(times, ages, next.count, next.probabilities, costs);
        Vec sum = 0.0;
        for (std::size_t i = 0; i < next.count; i += lanes)
            sum = fma(load(next.probabilities + i), load(costs + i) + terms.costs.imperfect, sum);
        return reduce_add(sum) + (next.survival > 0 ? next.survival * otherwise : 0);
    }

    void minimal_to_end(const double* times, const double* ages, std::size_t count, double* costs) const {
        for (std::size_t i = 0; i < count; i += lanes) store(costs + i, max(terms.cover - load(times + i), Vec(0.0)));
        minimal_costs(ages, costs, count, costs);
    }
};

/// V_n of Strategy 1, by nested quadrature.
class ThresholdRecursion {
public:
    ThresholdRecursion(const Stage& stage, double threshold, double cutoff)
        : stage_(stage), threshold_(threshold), cutoff_(cutoff) {}

    /// The costs after repairs at `times` that leave `ages`, with `repairs` more allowed. Entries of no probability are
    /// skipped.
    void costs_after(int repairs, const double* times, const double* ages, std::size_t count,
                     const double* probabilities, double* costs) const {
        if (repairs == 0) return stage_.minimal_to_end(times, ages, count, costs);
        const Servicing& terms = stage_.terms;
        Scratch scratch;
        // The hazard now, when the next repair is allowed, at the cutoff and at the end.
        const std::size_t size = padded(count);
        double *points = scratch.take(4 * size), *hazards = scratch.take(4 * size);
        for (std::size_t i = 0; i < count; i += lanes) {
            const Vec age = max(load(ages + i), Vec(1e-300)), to_cutoff = max(cutoff_ - load(times + i), Vec(0.0));
            store(points + i, age);
            store(points + size + i, age + min(to_cutoff, Vec(threshold_)));
            store(points + 2 * size + i, age + to_cutoff);
            store(points + 3 * size + i, age + to_cutoff + (terms.cover - cutoff_));
        }
        terms.life.hazards(points, 4 * size, hazards, nullptr);
        for (std::size_t i = 0; i < count; ++i) {
            const double start = times[i] + threshold_, at_start = hazards[size + i], at_cutoff = hazards[2 * size + i];
            if (probabilities[i] == 0) continue;
            costs[i] = terms.costs.minimal * (at_start - hazards[i]);
            const double tail = terms.costs.minimal * (hazards[3 * size + i] - at_cutoff);
            if (start >= cutoff_) {
                costs[i] += tail;
                continue;
            }
            const double length = cutoff_ - start, age = points[size + i];
            const std::array kinks{length - 2 * threshold_, length - threshold_};
            const double clearance = terms.kept * (age + length) + (repairs == 1 ? terms.cover - cutoff_ : threshold_);
            const NextFailure::Window window{age,       length,
                                             at_start,  at_cutoff,
                                             clearance, std::span(kinks).last(static_cast<std::size_t>(repairs - 1))};
            costs[i] += stage_.armed(start, window, tail, [&](auto... batch) { costs_after(repairs - 1, batch...); });
        }
    }

private:
    const Stage& stage_;
    const double threshold_, cutoff_;
};

/// A function of the age on [low, high], by Chebyshev interpolation that clusters at a low end near 0, where it is
/// singular.
class AgeInterpolant {
public:
    AgeInterpolant(double low, double high, std::size_t size)
        : low_(low), span_(high - low), clustered_(low < 0.1 * high), nodes_(size), values(size) {
        for (std::size_t j = 0; j < size; ++j)
            nodes_[j] = (1 - std::cos(std::numbers::pi * static_cast<double>(j) / static_cast<double>(size - 1))) / 2;
    }
    double age(std::size_t j) const { return low_ + span_ * (clustered_ ? std::pow(nodes_[j], 4) : nodes_[j]); }

    Vec operator()(Vec ages) const {
        if (span_ <= 0) return values[0];
        Vec z = clip((ages - low_) / span_, Vec(0.0), Vec(1.0)), top = 0.0, bottom = 0.0;
        if (clustered_) z = sqrt(sqrt(z));
        for (std::size_t j = 0; j < nodes_.size(); ++j) {
            const Vec distance = z - nodes_[j];
            const Vec weight = ((j % 2 ? -1 : 1) * (j == 0 || j + 1 == nodes_.size() ? 0.5 : 1)) /
                               select(abs(distance) < 1e-100, Vec(1e-100), distance);
            top = fma(weight, Vec(values[j]), top);
            bottom += weight;
        }
        return top / bottom;
    }

private:
    double low_, span_;
    bool clustered_;
    std::vector<double> nodes_;

public:
    std::vector<double> values;
};

/// G_i of Strategy 2, as a function of the age at the start of interval i.
class IntervalRecursion {
public:
    IntervalRecursion(const Stage& stage, std::span<const double> edges) : stage_(stage), edges_(edges) {}

    double total() {
        // The first two intervals nest directly; later ones are tabulated, from the last back.
        const std::size_t intervals = edges_.size() - 1;
        const auto size = static_cast<std::size_t>(9 * std::pow(1.5, stage_.level));
        for (std::size_t i = intervals; intervals > 2 && i-- > 1 && !stage_.budget.exhausted();) {
            AgeInterpolant table(edges_[i] * std::pow(stage_.terms.kept, static_cast<double>(i)), edges_[i], size);
            for (std::size_t j = 0; j < size; ++j) table.values[j] = from_interval(i, table.age(j));
            next_.emplace(std::move(table));
        }
        return stage_.terms.costs.minimal * stage_.terms.hazard(edges_[0]) + from_interval(0, edges_[0]);
    }

private:
    /// G_i at several ages.
    void at_edge(std::size_t i, const double* ages, std::size_t count, const double* probabilities, double* costs) {
        if (i + 1 == edges_.size()) {
            Scratch scratch;
            return stage_.minimal_to_end(scratch.filled(count, edges_[i]), ages, count, costs);
        }
        for (std::size_t k = 0; k < count && next_; k += lanes) store(costs + k, (*next_)(load(ages + k)));
        for (std::size_t k = 0; k < count && !next_; ++k)
            costs[k] = probabilities[k] != 0 ? from_interval(i, ages[k]) : 0;
        if (next_) stage_.budget.spend(static_cast<double>(count * next_->values.size()));
    }

    double from_interval(std::size_t i, double age) {
        const Servicing& terms = stage_.terms;
        const double end = edges_[i + 1], length = end - edges_[i];
        Scratch scratch;
        double* otherwise = scratch.filled(1);
        at_edge(i + 1, scratch.filled(1, age + length), 1, scratch.filled(1, 1), otherwise);
        const NextFailure::Window window{age, length, terms.hazard(age), terms.hazard(age + length),
                                         terms.kept * (age + length)};
        return stage_.armed(edges_[i], window, otherwise[0],
                            [&](const double* times, const double* ages, std::size_t count, const double* probabilities,
                                double* costs) {
                                if (i + 2 == edges_.size()) return stage_.minimal_to_end(times, ages, count, costs);
                                Scratch inner;
                                double *rest = inner.take(count), *later = inner.filled(count);
                                for (std::size_t k = 0; k < count; k += lanes)
                                    store(rest + k, max(end - load(times + k), Vec(0.0)));
                                stage_.minimal_costs(ages, rest, count, costs);
                                for (std::size_t k = 0; k < count; k += lanes)
                                    store(rest + k, load(rest + k) + load(ages + k));
                                at_edge(i + 1, rest, count, probabilities, later);
                                for (std::size_t k = 0; k < count; k += lanes)
                                    store(costs + k, load(costs + k) + load(later + k));
                            });
    }

    const Stage& stage_;
    const std::span<const double> edges_;
    std::optional<AgeInterpolant> next_;
};

Estimate minimal_only(const Servicing& terms) {
    const double cost = terms.costs.minimal == 0 ? 0 : terms.costs.minimal * terms.hazard(terms.cover);
    return {cost, 8 * epsilon * cost};
}

}  // namespace

Estimate threshold_cost(const Servicing& terms, double threshold, double cutoff, double max_repairs,
                        const Tolerance& tolerance) {
    if (threshold >= cutoff || max_repairs == 0) return minimal_only(terms);
    const double possible = std::ceil(cutoff / threshold) - 1, repairs = std::min(max_repairs, std::max(possible, 1.0));
    Estimate nested = unknown;
    if (repairs <= 3) {
        nested = refine_servicing(tolerance, minimal_only(terms).value, [&](int level, Budget& budget) {
            // Three nested integrals soon cost more than the grid.
            if (repairs == 3 && level > 2 && !budget.spend(infinity)) return 0.0;
            Scratch scratch;
            double* cost = scratch.filled(1);
            const double* zero = scratch.filled(1);
            const Stage stage{terms, level, budget};
            ThresholdRecursion(stage, threshold, cutoff)
                .costs_after(static_cast<int>(repairs), zero, zero, 1, scratch.filled(1, 1), cost);
            return cost[0];
        });
        if (repairs < 3 || tolerance.met_by(nested)) return nested;
    }
    const Estimate gridded =
        threshold_cost_on_grid(terms, threshold, cutoff, repairs >= possible ? infinity : repairs, tolerance);
    return nested.error < gridded.error ? nested : gridded;
}

Estimate interval_cost(const Servicing& terms, std::span<const double> edges, const Tolerance& tolerance) {
    std::vector<double> distinct(edges.begin(), edges.end());
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    if (distinct.size() < 2) return minimal_only(terms);
    return refine_servicing(tolerance, minimal_only(terms).value, [&](int level, Budget& budget) {
        const Stage stage{terms, level, budget};
        return IntervalRecursion(stage, distinct).total();
    });
}

Estimate expected_window_failure_time(const Lifetime& life, double start, double end, const Tolerance& tolerance) {
    const NextFailure::Window window{start, end - start, life.hazards_at(start).cumulative,
                                     life.hazards_at(end).cumulative};
    return refine_servicing(tolerance, 0, [&](int level, Budget& budget) {
        Scratch scratch;
        const NextFailure next(life, window, level, scratch, budget);
        double sum = 0;
        for (std::size_t i = 0; i < next.count; ++i) sum += next.probabilities[i] * (start + next.waits[i]);
        return sum;
    });
}

}  // namespace pywarr::PYWARR_ISA
