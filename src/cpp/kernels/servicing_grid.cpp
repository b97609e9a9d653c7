#include "kernels/servicing_grid.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "core/budget.hpp"
#include "numerics/refine.hpp"
#include "numerics/simd.hpp"

namespace pywarr::PYWARR_ISA {
namespace {

using Row = std::vector<double>;

constexpr double max_grid_entries = 1.5e7;
/// Ages kept past the oldest possible one, for interpolation.
constexpr std::size_t age_margin = 5;

/// Cubic interpolation in a row at `position`, counted in steps.
struct Stencil {
    std::size_t first;
    std::array<double, 4> weights;

    explicit Stencil(double position, std::size_t last_first = SIZE_MAX)
        : first(std::min(static_cast<std::size_t>(std::max(position - 1, 0.0)), last_first)) {
        const double u = position - static_cast<double>(first) - 1, outer = u * (u - 1) / 6,
                     inner = (u + 1) * (u - 2) / 2;
        weights = {outer * (2 - u), inner * (u - 1), -inner * u, outer * (u + 1)};
    }
    double operator()(const Row& row) const {
        return weights[0] * row[first] + weights[1] * row[first + 1] + weights[2] * row[first + 2] +
               weights[3] * row[first + 3];
    }
};

/// One step of an item that will be repaired imperfectly at its next failure, with the cost after a failure linear in
/// time.
struct ArmedStep {
    double exposure, survival, early, late;

    explicit ArmedStep(double hazard) : exposure(hazard), survival(std::exp(-hazard)) {
        const double failure = -std::expm1(-hazard);
        late = hazard < 1e-4 ? hazard * (0.5 - hazard / 3) : failure / hazard - survival;
        early = failure - late;
    }
    double operator()(double later, double after_now, double after_later) const {
        return survival * later + early * after_now + late * after_later;
    }
};

/// Time and age advance by the same step, so everything about the lifetime is a table over the age.
struct AgeGrid {
    double step;
    Row hazards;
    std::vector<ArmedStep> steps;
    /// Where an imperfect repair takes each age.
    std::vector<Stencil> repaired;

    AgeGrid(const Servicing& terms, double step_, std::size_t size)
        : step(step_), hazards(hazards_at(terms, step_, 0, size + 1)) {
        for (std::size_t k = 0; k < size; ++k) {
            steps.emplace_back(hazards[k + 1] - hazards[k]);
            // The stencil stays at or below the age, so an ascending sweep finds it ready.
            repaired.emplace_back(terms.kept * static_cast<double>(k), std::max<std::size_t>(k, 3) - 3);
        }
    }

    static Row hazards_at(const Servicing& terms, double step, double offset, std::size_t size) {
        Row ages(padded(size)), values(padded(size));
        for (std::size_t k = 0; k < ages.size(); ++k)
            ages[k] = std::max(offset + step * static_cast<double>(k), 1e-300);
        terms.life.hazards(ages.data(), size, values.data(), nullptr);
        return values;
    }
};

/// Refines `solve(level)`, which has second order and may fail with NaN, after extrapolating each two levels.
template <class Solve>
Estimate refine_extrapolated(const Tolerance& tolerance, const Convergence& remainder, Solve solve) {
    Estimate best;
    double coarser = solve(0);
    refine(tolerance, remainder, {&best, 1}, [&](int level, std::span<Estimate> estimates) {
        const double finer = solve(level + 1);
        estimates[0] = {finer + (finer - coarser) / 3, 1e3 * epsilon * std::abs(finer)};
        coarser = finer;
        return !std::isnan(finer);
    });
    return best;
}

/// Strategy 1 on a grid that ends at the cutoff, with the threshold `delay` steps long. Row i is at time cutoff - i
/// step.
double march_threshold(const Servicing& terms, double cutoff, double step, std::size_t delay, double max_repairs,
                       Budget& budget) {
    const double threshold = step * static_cast<double>(delay), span = std::ceil((cutoff - threshold) / step - 1e-9);
    const bool capped = std::isfinite(max_repairs);
    const double stored = (capped ? max_repairs : 1) * static_cast<double>(delay + 2) * (cutoff / step + 8);
    if (stored > max_grid_entries || !budget.spend((capped ? max_repairs : 1) * span * cutoff / step * 3))
        return unknown.value;
    const auto rows = static_cast<std::size_t>(span), size = rows + delay + age_margin;
    const AgeGrid grid(terms, step, size);
    const Row at_end = AgeGrid::hazards_at(terms, step, terms.cover - cutoff, size + 1);
    const double minimal = terms.costs.minimal, imperfect = terms.costs.imperfect;

    // Level n may make n + 1 more imperfect repairs; without a cap there is one level, which refers to itself.
    struct Level {
        /// The last rows of the cost while armed, in a ring; and the cost of failing at each age in the latest.
        std::vector<Row> armed;
        Row after;
    };
    std::vector<Level> levels(capped ? static_cast<std::size_t>(max_repairs) : 1,
                              {std::vector<Row>(delay + 2, Row(size)), Row(size)});
    Row fresh(size);
    double first_armed = 0, first_after = 0;
    for (std::size_t i = 0; i <= rows; ++i) {
        if (i % 64 == 0) poll_cancellation();
        const std::size_t count = size - i;
        // The cost just after a repair that leaves the given level; null if no more are allowed.
        const auto fill_fresh = [&](const Level* level) {
            const Row* armed = level != nullptr && i > delay ? &level->armed[(i - delay) % (delay + 2)] : nullptr;
            for (std::size_t k = 0; k < count; ++k) {
                fresh[k] = armed ? minimal * (grid.hazards[k + delay] - grid.hazards[k]) + (*armed)[k + delay]
                                 : minimal * (at_end[k + i] - grid.hazards[k]);
            }
        };
        for (std::size_t n = 0; n < levels.size(); ++n) {
            Level& level = levels[n];
            Row& now = level.armed[i % (delay + 2)];
            const Row& later = level.armed[(i + delay + 1) % (delay + 2)];
            const bool implicit = !capped && delay == 0 && i > 0;
            for (std::size_t k = 0; k < count && implicit; ++k)
                now[k] = grid.steps[k](later[k + 1], level.after[k + 1], level.after[k + 1]);
            fill_fresh(!capped ? &level : n > 0 ? &levels[n - 1] : nullptr);
            for (std::size_t k = 0; k < count; ++k) {
                const double after = imperfect + grid.repaired[k](fresh);
                now[k] = i == 0 ? minimal * (at_end[k] - grid.hazards[k])
                                : grid.steps[k](later[k + 1], after, level.after[k + 1]);
                level.after[k] = after;
                if (implicit) fresh[k] = now[k];
            }
        }

        // The new item's ages are off the grid, and its last step ends at the threshold.
        const double time = cutoff - step * static_cast<double>(i), start = std::max(time, threshold);
        const double after = imperfect + Stencil(terms.kept * std::max(time, 0.0) / step, count - 4)(fresh);
        if (i == 0) {
            first_armed = minimal * (terms.hazard(terms.cover) - terms.hazard(cutoff));
        } else {
            const ArmedStep last(terms.hazard(time + step) - terms.hazard(start));
            first_armed = last(first_armed, after + (first_after - after) * (start - time) / step, first_after);
        }
        first_after = after;
    }
    return minimal * terms.hazard(threshold) + first_armed;
}

/// Calls `visit(row, advantages)` at each time cover - row step, and returns the tally from new.
template <class Visit>
double march_optimal(const Servicing& terms, const RepairCosts* tallied, std::size_t rows, Visit visit) {
    const std::size_t size = rows + age_margin;
    const AgeGrid grid(terms, terms.cover / static_cast<double>(rows), size);
    const auto [minimal, imperfect] = terms.costs;
    Row value(size), later(size), after(size, imperfect), advantage(size, minimal - imperfect);
    Row tally(size), later_tally(size), tally_after(size, tallied ? tallied->imperfect : 0);
    visit(std::size_t{0}, advantage);
    for (std::size_t i = 1; i <= rows; ++i) {
        if (i % 64 == 0) poll_cancellation();
        const std::size_t count = size - i;
        value.swap(later);
        tally.swap(later_tally);
        for (std::size_t k = 0; k < count; ++k) {
            const ArmedStep& step = grid.steps[k];
            value[k] = std::min(later[k + 1] + minimal * step.exposure, step(later[k + 1], after[k + 1], after[k + 1]));
            if (tallied == nullptr) continue;
            tally[k] = advantage[k + 1] > 0 ? step(later_tally[k + 1], tally_after[k + 1], tally_after[k + 1])
                                            : later_tally[k + 1] + tallied->minimal * step.exposure;
        }
        for (std::size_t k = 0; k < count; ++k) {
            const ArmedStep& step = grid.steps[k];
            const double after_now = imperfect + grid.repaired[k](value);
            value[k] = std::min(later[k + 1] + minimal * step.exposure, step(later[k + 1], after_now, after[k + 1]));
            after[k] = after_now;
            const double now = advantage[k] = minimal + value[k] - after_now, then = advantage[k + 1];
            if ((now > 0) != (then > 0)) {
                // Switching within the step gains this. Without it, grids that share the nearest node share an error.
                const double lesser = std::min(std::abs(now), std::abs(then));
                value[k] -= std::min(step.exposure, 1.0) * lesser * lesser / (2 * std::abs(now - then));
            }
            if (tallied == nullptr) continue;
            // The share of the step in which the imperfect repair is the better.
            const double share =
                (now > 0) == (then > 0) ? (now > 0 ? 1 : 0) : std::max(now, then) / std::abs(now - then);
            const double tally_now = tallied->imperfect + grid.repaired[k](tally);
            tally[k] = share * step(later_tally[k + 1], tally_now, tally_after[k + 1]) +
                       (1 - share) * (later_tally[k + 1] + tallied->minimal * step.exposure);
            tally_after[k] = tally_now;
        }
        visit(i, advantage);
    }
    return tallied ? tally[0] : value[0];
}

/// Steps that resolve the lifetime.
double coarsest_steps(const Servicing& terms, double span) {
    const Bulk& bulk = terms.life.bulk();
    return std::clamp(2 * span / (bulk.centre * std::min(bulk.spread, 1.0)), 24.0, 1000.0);
}

}  // namespace

Estimate threshold_cost_on_grid(const Servicing& terms, double threshold, double cutoff, double max_repairs,
                                const Tolerance& tolerance) {
    const double steps = coarsest_steps(terms, cutoff), shortest = cutoff / 400;
    if (threshold > 0 && threshold < shortest) {
        // Too short to be a whole number of steps, so it is interpolated.
        const Tolerance tight = tolerance.scaled(0.2);
        Estimate total;
        std::array<double, 4> values;
        const Stencil stencil(threshold / shortest, 0);
        for (std::size_t k = 0; k < 4; ++k) {
            const Estimate part =
                threshold_cost_on_grid(terms, shortest * static_cast<double>(k), cutoff, max_repairs, tight);
            total += stencil.weights[k] * part;
            values[k] = part.value;
        }
        total.error += std::abs(values[3] - 3 * values[2] + 3 * values[1] - values[0]) / 16;
        return total;
    }
    Budget budget;
    return refine_extrapolated(tolerance, {.ratio = 8}, [&](int level) {
        const double delay = std::ldexp(std::ceil(steps * threshold / cutoff), level);
        const double step = threshold > 0 ? threshold / delay : cutoff / std::ldexp(std::ceil(steps), level);
        return march_threshold(terms, cutoff, step, static_cast<std::size_t>(delay), max_repairs, budget);
    });
}

Estimate optimal_servicing(const Servicing& terms, const RepairCosts& tallied, const Tolerance& tolerance) {
    if (terms.cover == 0) return {};
    const bool is_cost = tallied.minimal == terms.costs.minimal && tallied.imperfect == terms.costs.imperfect;
    Budget budget;
    return refine_extrapolated(tolerance, {.erratic = true}, [&](int level) {
        const double rows = std::ldexp(std::ceil(coarsest_steps(terms, terms.cover)), level);
        if (!budget.spend(2 * rows * rows)) return unknown.value;
        return march_optimal(terms, is_cost ? nullptr : &tallied, static_cast<std::size_t>(rows),
                             [](std::size_t, const Row&) {});
    });
}

std::function<bool(double, double)> optimal_repair_rule(const Servicing& terms, std::size_t rows) {
    std::vector<Row> table;
    march_optimal(terms, nullptr, rows, [&](std::size_t row, const Row& advantages) {
        table.emplace_back(advantages.begin(), advantages.end() - static_cast<std::ptrdiff_t>(row));
    });
    return [table = std::move(table), rows, step = terms.cover / static_cast<double>(rows)](double time, double age) {
        const double position = std::max(static_cast<double>(rows) - time / step, 0.0);
        const std::size_t row = std::min(static_cast<std::size_t>(position), rows - 1);
        const Stencil stencil(age / step, table[row + 1].size() - 4);
        return std::lerp(stencil(table[row]), stencil(table[row + 1]), position - static_cast<double>(row)) > 0;
    };
}

void imperfect_repair_advantage(const Servicing& terms, std::span<const double> times, std::span<const double> ages,
                                std::span<Estimate> results) {
    std::fill(results.begin(), results.end(),
              Estimate{terms.cover > 0 ? 0 : terms.costs.minimal - terms.costs.imperfect});
    if (terms.cover == 0) return;
    const double rows = std::clamp(16 * coarsest_steps(terms, terms.cover), 2000.0, 8000.0);
    const double steps_per_time = std::floor(rows) / (terms.cover * terms.life.unit());
    const auto row_of = [&](std::size_t point) {
        return std::max(std::floor(rows) - times[point] * steps_per_time, 0.0);
    };
    std::vector<std::size_t> order(times.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, row_of);
    auto open = order.begin();
    march_optimal(terms, nullptr, static_cast<std::size_t>(rows), [&](std::size_t row, const Row& advantages) {
        const auto here = static_cast<double>(row);
        while (open != order.end() && row_of(*open) <= here - 1) ++open;
        for (auto point = open; point != order.end() && row_of(*point) < here + 1; ++point) {
            const Stencil stencil(ages[*point] * steps_per_time, advantages.size() - row - 4);
            results[*point].value += (1 - std::abs(row_of(*point) - here)) * stencil(advantages);
        }
    });
}

}  // namespace pywarr::PYWARR_ISA
