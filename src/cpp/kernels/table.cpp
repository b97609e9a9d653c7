// The kernels by name. Each reads its arguments in the order in which the Python layer sends them.
#include <array>

#include "core/kernel.hpp"
#include "kernels/dynamic_renewal.hpp"
#include "kernels/first_failure.hpp"
#include "kernels/minimal_repair.hpp"
#include "kernels/rebate.hpp"
#include "kernels/scaled_renewal.hpp"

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

void lifetime_function(Arguments& arguments, Times points, const Accuracy&, Results results) {
    enum class Function { cdf, sf, pdf, hazard, cumulative_hazard, ppf, age_at, mean };
    const Function function = arguments.choice<Function>();
    const auto life = read_lifetime(arguments);
    const auto value_at = [&](double point) {
        if (function == Function::mean) return life->unit() * life->mean();
        if (function == Function::ppf) return life->unit() * life->age_at(-std::log1p(-point));
        if (function == Function::age_at) return life->unit() * life->age_at(point);
        const Hazards at = point < 0 ? Hazards{0, 0} : life->hazards_at(point / life->unit());
        if (function == Function::cdf) return -std::expm1(-at.cumulative);
        if (function == Function::cumulative_hazard) return at.cumulative;
        if (function == Function::hazard) return at.rate / life->unit();
        const double survival = std::exp(-at.cumulative);
        return function == Function::sf || survival == 0 ? survival : survival * at.rate / life->unit();
    };
    for (std::size_t i = 0; i < points.size(); ++i) results[i] = {value_at(points[i])};
}

void scaled_renewal(Arguments& arguments, Times times, const Accuracy& accuracy, Results results) {
    const Question question(arguments);
    const auto life = read_lifetime(arguments);
    const GapScales scales{arguments.list(), arguments.number()};
    const auto first = arguments.flag() ? read_lifetime(arguments) : nullptr;
    question.ask(ScaledRenewal(first ? *first : *life, *life, scales), times, accuracy, results);
}

void minimal_repair(Arguments& arguments, Times times, const Accuracy& accuracy, Results results) {
    const Question question(arguments);
    const auto life = read_lifetime(arguments);
    question.ask(MinimalRepair(*life), times, accuracy, results);
}

void dynamic_renewal(Arguments& arguments, Times times, const Accuracy& accuracy, Results results) {
    const Question question(arguments);
    const auto life = read_lifetime(arguments);
    const DegreeCurve degree(arguments);
    const double fixed_cost = arguments.number(), degree_cost = arguments.number();
    question.ask(DynamicRenewal(*life, degree, fixed_cost, degree_cost), times, accuracy, results);
}

void renewing_replacement(Arguments& arguments, Times covers, const Accuracy& accuracy, Results results) {
    const auto life = read_lifetime(arguments);
    results[0] = renewing_replacements(*life, covers[0], arguments.number(), accuracy.tolerance);
}

void pro_rata(Arguments& arguments, Times covers, const Accuracy& accuracy, Results results) {
    const auto life = read_lifetime(arguments);
    const double price = arguments.number(), unit_cost = arguments.number();
    results[0] = pro_rata_cost(*life, covers[0], price, unit_cost, arguments.flag(), accuracy.tolerance);
}

constexpr std::array kernels{
    Kernel{"lifetime_function", lifetime_function, whole_curve},
    Kernel{"scaled_renewal", scaled_renewal, whole_curve},
    Kernel{"minimal_repair", minimal_repair, 64},
    Kernel{"dynamic_renewal", dynamic_renewal, 1},
    Kernel{"renewing_replacement", renewing_replacement, 1},
    Kernel{"pro_rata", pro_rata, 1},
};

}  // namespace

std::span<const Kernel> kernel_table() { return kernels; }

}  // namespace pywarr::PYWARR_ISA
