#include "numerics/table.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>
#include <utility>

#include "numerics/simd.hpp"

namespace pywarr::PYWARR_ISA {

Table::Table(std::size_t order) : order_(order), cosines_(2 * (order - 1)) {
    for (std::size_t k = 0; k < cosines_.size(); ++k) {
        cosines_[k] = std::cos(std::numbers::pi * static_cast<double>(k) / static_cast<double>(order - 1));
    }
}

Table::Table(std::span<const double> edges, std::span<const double> coefficients)
    : order_(coefficients.size() / (edges.size() - 1)) {
    for (std::size_t j = 0; j + 1 < edges.size(); ++j) append(edges[j + 1], coefficients.subspan(j * order_, order_));
}

void Table::nodes(double edge, double* points) const {
    for (std::size_t i = 0; i < order_; ++i) points[i] = end() + (edge - end()) * (1 - cosines_[i]) / 2;
    points[order_ - 1] = edge;
}

std::vector<double> Table::fit(const double* values) const {
    const std::size_t last = order_ - 1;
    std::vector<double> coefficients(order_);
    for (std::size_t m = 0; m <= last; ++m) {
        double sum = (values[last] + (m % 2 ? -values[0] : values[0])) / 2;
        for (std::size_t i = 1, k = m; i < last; ++i, k = k + m < 2 * last ? k + m : k + m - 2 * last) {
            sum += values[last - i] * cosines_[k];
        }
        coefficients[m] = sum * (m == 0 || m == last ? 1 : 2) / static_cast<double>(last);
    }
    return coefficients;
}

void Table::accumulate(double edge, double* rates) const {
    std::vector<double> slope = fit(rates), integral(order_ + 1);
    slope[0] *= 2;
    slope.resize(order_ + 2);
    for (std::size_t m = 1; m <= order_; ++m) {
        integral[m] = (slope[m - 1] - slope[m + 1]) * (edge - end()) / static_cast<double>(4 * m);
    }
    const auto at = [&](double z) {
        return chebyshev_sum(order_ + 1, z, [&](std::size_t m) { return integral[m]; }).first;
    };
    const double start = at(-1);
    for (std::size_t i = 0; i < order_; ++i) rates[i] = end_value_ + (at(-cosines_[i]) - start);
}

void Table::append(double edge, std::span<const double> coefficients) {
    edges_.push_back(edge);
    coefficients_.insert(coefficients_.end(), coefficients.begin(), coefficients.end());
    end_value_ = std::accumulate(coefficients.rbegin(), coefficients.rend(), 0.0);
}

Table Table::up_to(double point) const {
    const std::size_t panels = panel_of(point * (1 - 1e-14)) + 1;
    return {std::span(edges_).first(panels + 1), std::span(coefficients_).first(panels * order_)};
}

std::size_t Table::panel_of(double point) const {
    return static_cast<std::size_t>(std::upper_bound(edges_.begin() + 1, edges_.end() - 1, point) - edges_.begin()) - 1;
}

double Table::operator()(double point, double* slope) const {
    std::pair<double, double> result{end_value_ + (final_slope_ > 0 ? final_slope_ * (point - end()) : 0),
                                     final_slope_};
    if (point <= end() && end() > 0) {
        const std::size_t panel = panel_of(point);
        const double stretch = 2 / (edges_[panel + 1] - edges_[panel]);
        result = chebyshev_sum(order_, (point - edges_[panel]) * stretch - 1,
                               [&](std::size_t m) { return coefficients_[panel * order_ + m]; });
        result.second *= stretch;
    }
    if (slope != nullptr) *slope = result.second;
    return result.first;
}

void Table::evaluate(const double* points, std::size_t count, double* values, double* slopes) const {
    using Indices = xsimd::batch<std::int64_t>;
    const auto panels = static_cast<std::int64_t>(edges_.size() - 1);
    for (std::size_t i = 0; i < count; i += lanes) {
        const Vec point = load(points + i), inside = min(point, Vec(end()));
        Indices panel(0);
        for (std::int64_t span = panels; span > 1; span -= span / 2) {
            const Indices middle = panel + span / 2;
            panel = select(xsimd::batch_bool_cast<std::int64_t>(Vec::gather(edges_.data(), middle) <= inside), middle,
                           panel);
        }
        const Vec start = Vec::gather(edges_.data(), panel),
                  stretch = 2.0 / (Vec::gather(edges_.data() + 1, panel) - start);
        const Indices first = panel * static_cast<std::int64_t>(order_);
        const auto [value, slope] = chebyshev_sum(order_, fms(inside - start, stretch, Vec(1.0)),
                                                  [&](std::size_t m) { return Vec::gather(&coefficients_[m], first); });
        store(values + i, fma(min(point - inside, Vec(1e300)), Vec(final_slope_), value));
        if (slopes != nullptr) store(slopes + i, select(point > inside, Vec(final_slope_), slope * stretch));
    }
}

}  // namespace pywarr::PYWARR_ISA
