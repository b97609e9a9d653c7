// Each contract in its own words: what happens, and who pays, at one failure.
#include <utility>

#include "entry/entries.hpp"
#include "entry/question.hpp"
#include "kernels/degree_curve.hpp"
#include "kernels/servicing_grid.hpp"
#include "simulation/engine.hpp"

namespace pywarr::PYWARR_ISA::entry {
namespace {

constexpr double largest = std::numeric_limits<double>::max();

struct Limits {
    PerAxis<double> limits;
    bool strips;

    explicit Limits(Arguments& arguments) : limits{arguments.number(), arguments.number()}, strips(arguments.flag()) {}

    bool within(std::size_t axis, double amount) const { return std::min(amount, largest) < limits[axis]; }
    bool hold(const PerAxis<double>& used) const {
        return int{within(0, used[0])} + int{within(1, used[1])} >= (strips ? 1 : 2);
    }
};

std::size_t claims_of(const Path& path) { return static_cast<std::size_t>(static_cast<std::int64_t>(path.claims)); }

/// The terms of a warranty that meets every failure within its limits.
struct FreeCover {
    Limits cover;
    double max_claims, discount_rate;
    std::span<const double> prices;
    bool renewing;

    explicit FreeCover(Arguments& arguments)
        : cover(arguments),
          max_claims(arguments.number()),
          discount_rate(arguments.number()),
          prices(arguments.list()),
          renewing(arguments.flag()) {}

    /// Moves a path to its next failure, and returns whether that is covered.
    auto advance() const {
        return [this](Path& path) {
            for (std::size_t axis = 0; axis < 2; ++axis) path.used[axis] += path.scale[axis] * path.gap[axis];
            return max_claims > 0 && cover.hold(path.used);
        };
    }

    /// Whether the last gap was too short to bring the end of the cover nearer.
    bool stalls(const Path& path) const {
        const auto moved = [&](std::size_t axis) {
            return path.scale[axis] * path.gap[axis] > 1e-17 * cover.limits[axis];
        };
        if (!cover.strips) return !moved(0) && !moved(1);
        return (!moved(0) && cover.within(0, path.used[0])) || (!moved(1) && cover.within(1, path.used[1]));
    }

    /// Pays for a covered failure; `factor(time)` multiplies its price.
    template <class Factor>
    bool claim(Path& path, Factor factor) const {
        path.stalled = std::isinf(max_claims) && stalls(path) ? path.stalled + 1 : 0;
        const double time = path.cover_start + path.used[0];
        const double price = prices[std::min(claims_of(path), prices.size() - 1)] * factor(time);
        path.cost += discount_rate > 0 ? price * std::exp(-discount_rate * time) : price;
        ++path.claims;
        if (renewing) {
            path.cover_start = time;
            path.used = {0, 0};
        }
        return path.claims < max_claims;
    }
    bool claim(Path& path) const {
        return claim(path, [](double) { return 1.0; });
    }
};

auto drawing_from(const ItemSampler& item) {
    return [&](Paths paths, std::size_t) { item.draw(paths); };
}

}  // namespace

void simulate_scaled_renewal(Arguments& arguments, Times numbers, const Accuracy&, Results results) {
    const Simulation simulation(arguments, numbers, results);
    const FreeCover terms(arguments);
    const ItemSampler item(arguments, 0);
    const std::span<const double> age_scales = arguments.list();
    const double age_ratio = arguments.number();
    const PerAxis<std::span<const double>> scales{age_scales, arguments.list()};
    const PerAxis<double> ratios{age_ratio, arguments.number()};
    const auto first = arguments.flag() ? std::make_optional<ItemSampler>(arguments, 0) : std::nullopt;
    simulation.run(
        [&](Paths paths, std::size_t round) { (round == 0 && first ? *first : item).draw(paths); }, terms.advance(),
        [&](Path& path) {
            if (!terms.claim(path)) return false;
            const auto next = claims_of(path);
            for (std::size_t axis = 0; axis < 2; ++axis) {
                path.scale[axis] =
                    next < scales[axis].size() ? scales[axis][next] : std::min(path.scale[axis] * ratios[axis], 1e300);
            }
            return true;
        });
}

void simulate_virtual_age(Arguments& arguments, Times numbers, const Accuracy&, Results results) {
    const Simulation simulation(arguments, numbers, results);
    const FreeCover terms(arguments);
    const double q = arguments.number(), kind = arguments.number();
    const ItemSampler item(arguments, q == 0               ? 0
                                      : q > 1 && kind == 2 ? infinity
                                                           : std::max(q, 1.0) * terms.cover.limits[0]);
    simulation.run(drawing_from(item), terms.advance(), [&](Path& path) {
        path.age = kind == 1 ? path.age + q * path.gap[0] : q * (path.age + path.gap[0]);
        return terms.claim(path);
    });
}

void simulate_dynamic_renewal(Arguments& arguments, Times numbers, const Accuracy&, Results results) {
    const Simulation simulation(arguments, numbers, results);
    const FreeCover terms(arguments);
    const ItemSampler item(arguments, 0);
    const DegreeCurve degree(arguments);
    const double fixed_cost = arguments.number(), degree_cost = arguments.number(), usage_cost = arguments.number(),
                 usage_ratio = arguments.number();
    degree.least_up_to(terms.cover.limits[0]);
    simulation.run(drawing_from(item), terms.advance(), [&](Path& path) {
        return terms.claim(path, [&](double time) {
            path.scale[0] = degree(time);
            path.scale[1] = std::min(1.0, usage_ratio * path.scale[0]);
            return fixed_cost + degree_cost * path.scale[0] + usage_cost * path.scale[1];
        });
    });
}

void simulate_rebate(Arguments& arguments, Times numbers, const Accuracy&, Results results) {
    const Simulation simulation(arguments, numbers, results);
    const Limits cover(arguments), inner(arguments);
    const double price = arguments.number(), unit_cost = arguments.number(), renew_inner = arguments.number(),
                 renew_outer = arguments.number();
    // In Policy 1 a free replacement leaves the clocks running.
    const bool clocks_run_on = arguments.flag();
    const Callback* own_rebate = arguments.callback();
    const ItemSampler item(arguments, 0);
    const auto rebate_at = [&](const PerAxis<double>& used) {
        PerAxis<double> left{};
        if (own_rebate != nullptr) {
            (*own_rebate)(&used[0], &used[1], 1, &left[0]);
            return left[0];
        }
        for (std::size_t axis = 0; axis < 2; ++axis) {
            const double whole = cover.limits[axis];
            const bool full = inner.within(axis, used[axis]) || std::isinf(whole);
            left[axis] = full ? 1 : used[axis] >= whole ? 0 : (whole - used[axis]) / (whole - inner.limits[axis]);
        }
        return cover.strips ? 1 - (1 - left[0]) * (1 - left[1]) : left[0] * left[1];
    };
    const auto advance = [&](Path& path) {
        path.used = {path.used[0] + path.gap[0], path.used[1] + path.gap[1]};
        return cover.hold(path.used);
    };
    simulation.run(drawing_from(item), advance, [&](Path& path) {
        ++path.claims;
        const bool in_inner = inner.hold(path.used),
                   takes_item = path.random.uniform() < (in_inner ? renew_inner : renew_outer);
        const double owed = in_inner ? price : price * rebate_at(path.used);
        // A buyer who takes a new item pays the rest of its price.
        path.cost += takes_item ? unit_cost - (price - owed) : owed;
        if (!clocks_run_on) path.used = {0, 0};
        return takes_item;
    });
}

void simulate_servicing(Arguments& arguments, Times numbers, const Accuracy&, Results results) {
    enum class Rule { threshold, intervals, optimal };
    const Simulation simulation(arguments, numbers, results);
    const double cover = arguments.number();
    const ItemSampler item(arguments, std::max(cover, 1e-300));
    const double kept = 1 - arguments.number(), minimal = arguments.number(), imperfect = arguments.number();
    const Rule rule = arguments.choice<Rule>();
    const double time_unit = arguments.flag() ? cover : 1;
    const std::span<const double> times = arguments.list();
    // The most imperfect repairs, or the chance that an interval's first failure gets one.
    const double allowance = arguments.number();
    const double unit = item.life()->unit();
    const auto best = rule == Rule::optimal && cover > 0
                          ? optimal_repair_rule({*item.life(), cover / unit, kept, {minimal, imperfect}},
                                                numbers.size() < 64 ? 150 : 1000)
                          : nullptr;

    const auto repairs_imperfectly = [&](Path& path, double time) {
        if (rule == Rule::optimal) return best(time / unit, path.age / unit);
        if (rule == Rule::threshold)
            return path.repairs < allowance && time - path.last_repair >= times[0] * time_unit &&
                   time < times[1] * time_unit;
        // `last_repair` counts the edges passed at the previous failure.
        const auto passed =
            static_cast<double>(std::upper_bound(times.begin(), times.end(), time / time_unit) - times.begin());
        const bool first_of_interval =
            passed > std::exchange(path.last_repair, passed) && passed < static_cast<double>(times.size());
        return first_of_interval && path.random.uniform() < allowance;
    };
    const auto advance = [&](Path& path) { return (path.used[0] += path.gap[0]) < cover; };
    simulation.run(drawing_from(item), advance, [&](Path& path) {
        const double time = path.used[0];
        path.age += path.gap[0];
        ++path.claims;
        const bool chosen = repairs_imperfectly(path, time);
        path.cost += chosen ? imperfect : minimal;
        if (!chosen) return true;
        path.age *= kept;
        ++path.repairs;
        if (rule == Rule::threshold) path.last_repair = time;
        return true;
    });
}

void simulate_system_warranty(Arguments& arguments, Times numbers, const Accuracy&, Results results) {
    const Simulation simulation(arguments, numbers, results);
    const double cover = arguments.number(), repair_cost = arguments.number(), replacement_cost = arguments.number();
    const bool renewing = arguments.flag(), fatal_is_repaired = arguments.flag();
    const SystemSampler system(arguments);
    simulation.run([](Paths, std::size_t) {}, [](Path&) { return true; },
                   [&](Path& path) {
                       const SystemSampler::Life life = system.draw(path.random, cover - path.used[0]);
                       const double repairs = life.repairs + (life.ended_by_shock && fatal_is_repaired),
                                    replaced = std::isfinite(life.length);
                       path.cost += repairs * repair_cost + replaced * replacement_cost;
                       path.claims += repairs + replaced;
                       if (!renewing) path.used[0] += life.length;
                       return replaced != 0;
                   });
}

}  // namespace pywarr::PYWARR_ISA::entry
