#include "numerics/quadrature.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "core/budget.hpp"
#include "numerics/gauss.hpp"
#include "numerics/simd.hpp"

namespace pywarr::PYWARR_ISA {
namespace {

constexpr std::size_t quadrature_order = 16;
constexpr std::size_t max_intervals = 2000;

struct Interval {
    double start, end, value, error, magnitude;
};

Interval integrate_interval(const Integrand& integrand, double start, double end) {
    constexpr std::size_t order = quadrature_order;
    const GaussRule& rule = gauss_rule(order);
    const double width = end - start;
    std::array<double, order> points, values;
    for (std::size_t i = 0; i < order; ++i) points[i] = start + width * rule.nodes[i];
    integrand(points.data(), order, values.data());
    Vec sum = 0.0, magnitude = 0.0, last = 0.0, before_last = 0.0;
    for (std::size_t i = 0; i < order; i += lanes) {
        const Vec value = load(&values[i]);
        sum = fma(value, load(&rule.weights[i]), sum);
        magnitude = fma(abs(value), load(&rule.weights[i]), magnitude);
        last = fma(value, load(&rule.analysis[(order - 1) * order + i]), last);
        before_last = fma(value, load(&rule.analysis[(order - 2) * order + i]), before_last);
    }
    const double tail = std::abs(reduce_add(last)) + std::abs(reduce_add(before_last));
    return {start, end, width * reduce_add(sum), width * tail / 4, width * reduce_add(magnitude)};
}

}  // namespace

Estimate integrate(const Integrand& integrand, double start, double end, std::vector<double> breaks,
                   const Tolerance& tolerance) {
    if (!(end > start)) return {};
    std::erase_if(breaks, [&](double point) { return !(point > start && point < end); });
    std::sort(breaks.begin(), breaks.end());
    breaks.push_back(end);
    std::vector<Interval> intervals;
    intervals.reserve(breaks.size() + 16);
    double from = start;
    for (const double to : breaks) {
        if (to > from) intervals.push_back(integrate_interval(integrand, std::exchange(from, to), to));
    }
    for (Budget budget;; budget.spend(2000)) {
        Estimate total;
        double rounding = 0;
        for (const Interval& interval : intervals) {
            total.value += interval.value;
            total.error += interval.error;
            rounding += 8 * epsilon * interval.magnitude;
        }
        const bool at_floor = !(total.error > 4 * rounding);
        total.error += rounding;
        if (tolerance.met_by(total) || at_floor || intervals.size() >= max_intervals) return total;
        Interval& worst = *std::max_element(intervals.begin(), intervals.end(),
                                            [](const Interval& a, const Interval& b) { return a.error < b.error; });
        const double from = worst.start, to = worst.end, middle = from + (to - from) * (from == start ? 0.25 : 0.5);
        worst = integrate_interval(integrand, from, middle);
        intervals.push_back(integrate_interval(integrand, middle, to));
    }
}

}  // namespace pywarr::PYWARR_ISA
