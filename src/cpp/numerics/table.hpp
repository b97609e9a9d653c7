// Continuous piecewise Chebyshev tables of functions that are costly to evaluate.
#pragma once

#include <cstddef>
#include <span>
#include <utility>
#include <vector>

namespace pywarr::PYWARR_ISA {

/// Clenshaw's recurrence for a Chebyshev sum and its derivative in z. Inlined, so that an unused one costs nothing.
template <class Real, class Coefficient>
[[gnu::always_inline]] inline std::pair<Real, Real> chebyshev_sum(std::size_t order, Real z, Coefficient coefficient) {
    Real next(0.0), after(0.0), next_slope(0.0), after_slope(0.0);
    const Real twice = z + z;
    for (std::size_t m = order - 1; m > 0; --m) {
        after_slope = std::exchange(next_slope, twice * next_slope + (next + next - after_slope));
        after = std::exchange(next, twice * next + (coefficient(m) - after));
    }
    return {z * next + (coefficient(0) - after), z * next_slope + (next - after_slope)};
}

/// A function on [0, end()], continued beyond by a straight line.
class Table {
public:
    explicit Table(std::size_t order);
    /// From panel edges and each panel's Chebyshev coefficients.
    Table(std::span<const double> edges, std::span<const double> coefficients);

    std::size_t order() const { return order_; }
    std::span<const double> edges() const { return edges_; }
    double end() const { return edges_.back(); }
    double end_value() const { return end_value_; }

    /// The Chebyshev-Lobatto points of a next panel that ends at `edge`, both ends included.
    void nodes(double edge, double* points) const;
    /// The coefficients that interpolate values at those points.
    std::vector<double> fit(const double* values) const;
    /// Replaces a rate at those points by the function that it is the slope of.
    void accumulate(double edge, double* rates) const;
    void append(double edge, std::span<const double> coefficients);
    /// The panels that start before `point`.
    Table up_to(double point) const;
    void set_final_slope(double slope) { final_slope_ = slope; }

    /// Arrays are padded to whole SIMD vectors. `slopes` may be null, and `values` may be `points`.
    void evaluate(const double* points, std::size_t count, double* values, double* slopes = nullptr) const;
    double operator()(double point, double* slope = nullptr) const;

private:
    std::size_t panel_of(double point) const;
    void copy_to_columns(std::size_t panel);

    std::size_t order_;
    /// cos(pi k / (order - 1)) over one period.
    std::vector<double> cosines_;
    std::vector<double> edges_{0.0}, coefficients_;
    /// For `evaluate`: the starts of all panels, then 2 / width, then each coefficient, `pitch_` apart.
    std::vector<double> columns_;
    std::size_t pitch_ = 0;
    double end_value_ = 0, final_slope_ = 0;
};

}  // namespace pywarr::PYWARR_ISA
