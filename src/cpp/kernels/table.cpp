// The kernels by name. Each reads its arguments in the order in which the Python layer sends them.
#include <array>

#include "core/kernel.hpp"
#include "kernels/dynamic_renewal.hpp"
#include "kernels/first_failure.hpp"
#include "kernels/kijima_one.hpp"
#include "kernels/kijima_two.hpp"
#include "kernels/life_source.hpp"
#include "kernels/minimal_repair.hpp"
#include "kernels/rebate.hpp"
#include "kernels/scaled_renewal.hpp"
#include "kernels/system_warranty.hpp"

namespace pywarr::PYWARR_ISA {
namespace {

using Times = std::span<const double>;
using Results = std::span<Estimate>;

constexpr std::size_t whole_curve = 4096;

/// The leading arguments of every process kernel.
struct Question {
    Statistic statistic;
    double series_tol;

    explicit Question(Arguments& arguments)
        : statistic{arguments.choice<Quantity>(), arguments.number(), arguments.number(), arguments.number(),
                    arguments.list()},
          series_tol(arguments.number()) {}

    void ask(const Process& process, Times times, const Accuracy& accuracy, Results results) const {
        count_statistic(process, statistic, series_tol, times, accuracy, results);
    }
};

double latest(Times times) { return *std::max_element(times.begin(), times.end()); }

void lifetime_function(Arguments& arguments, Times points, const Accuracy& accuracy, Results results) {
    const auto function = arguments.choice<LifeFunction>();
    const double reach = function < LifeFunction::ppf ? latest(points) : infinity;
    LifeSource(arguments).solve(reach, accuracy, results,
                                [&](const Lifetime& life, const Accuracy&, Results estimates) {
                                    for (std::size_t i = 0; i < points.size(); ++i)
                                        estimates[i] = {life.function_at(function, points[i])};
                                });
}

void scaled_renewal(Arguments& arguments, Times times, const Accuracy& accuracy, Results results) {
    const Question question(arguments);
    const LifeSource source(arguments);
    const GapScales scales{arguments.list(), arguments.number()};
    const auto first_source = arguments.flag() ? std::optional<LifeSource>(arguments) : std::nullopt;
    const double reach = scales.ratio < 1 ? infinity : 2 * latest(times) / std::ranges::min(scales.listed);
    source.solve(reach, accuracy, results, [&](const Lifetime& life, const Accuracy& inner, Results estimates) {
        if (!first_source) return question.ask(ScaledRenewal(life, life, scales), times, inner, estimates);
        first_source->solve(reach, inner, estimates,
                            [&](const Lifetime& first, const Accuracy& innermost, Results values) {
                                question.ask(ScaledRenewal(first, life, scales), times, innermost, values);
                            });
    });
}

void virtual_age(Arguments& arguments, Times times, const Accuracy& accuracy, Results results) {
    const Question question(arguments);
    const LifeSource source(arguments);
    const double q = arguments.number(), kind = arguments.number();
    const double reach = latest(times) * (q == 1 ? 1 : kind == 1 ? std::max(q, 2.0) : q < 1 ? 20 : infinity);
    source.solve(reach, accuracy, results, [&](const Lifetime& life, const Accuracy& inner, Results estimates) {
        const auto ask = [&](const Process& process) { question.ask(process, times, inner, estimates); };
        if (q == 0) return ask(ScaledRenewal(life, life, {unit_price}));
        if (q == 1) return ask(MinimalRepair(life));
        kind == 1 ? ask(KijimaOne(life, q)) : ask(KijimaTwo(life, q));
    });
}

void dynamic_renewal(Arguments& arguments, Times times, const Accuracy& accuracy, Results results) {
    const Question question(arguments);
    const LifeSource source(arguments);
    const DegreeCurve degree(arguments);
    const double fixed_cost = arguments.number(), degree_cost = arguments.number();
    source.solve(infinity, accuracy, results, [&](const Lifetime& life, const Accuracy& inner, Results estimates) {
        question.ask(DynamicRenewal(life, degree, fixed_cost, degree_cost), times, inner, estimates);
    });
}

void renewing_replacement(Arguments& arguments, Times covers, const Accuracy& accuracy, Results results) {
    const LifeSource source(arguments);
    const double discount_rate = arguments.number();
    source.solve(covers[0], accuracy, results, [&](const Lifetime& life, const Accuracy& inner, Results estimates) {
        estimates[0] = renewing_replacements(life, covers[0], discount_rate, inner.tolerance);
    });
}

void pro_rata(Arguments& arguments, Times covers, const Accuracy& accuracy, Results results) {
    const LifeSource source(arguments);
    const double price = arguments.number(), unit_cost = arguments.number();
    const bool renewing = arguments.flag();
    source.solve(covers[0], accuracy, results, [&](const Lifetime& life, const Accuracy& inner, Results estimates) {
        estimates[0] = pro_rata_cost(life, covers[0], price, unit_cost, renewing, inner.tolerance);
    });
}

void system_warranty(Arguments& arguments, Times covers, const Accuracy& accuracy, Results results) {
    const SystemWarranty terms{arguments.choice<SystemWarranty::Account>(),
                               arguments.flag(),
                               arguments.flag(),
                               {arguments.number(), arguments.number()},
                               {arguments.number(), arguments.number()},
                               arguments.number()};
    results[0] = system_warranty_value(TwoComponentSystem(arguments), terms, covers[0], accuracy.tolerance);
}

constexpr std::array kernels{
    Kernel{"system_warranty", system_warranty, 1},
    Kernel{"lifetime_function", lifetime_function, whole_curve},
    Kernel{"scaled_renewal", scaled_renewal, whole_curve},
    Kernel{"virtual_age", virtual_age, whole_curve},
    Kernel{"dynamic_renewal", dynamic_renewal, 1},
    Kernel{"renewing_replacement", renewing_replacement, 1},
    Kernel{"pro_rata", pro_rata, 1},
};

}  // namespace

std::span<const Kernel> kernel_table() { return kernels; }

}  // namespace pywarr::PYWARR_ISA
