// A distribution on one axis, seen through a variable in which its density is smooth.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "core/estimate.hpp"

namespace pywarr::PYWARR_ISA {

class Law {
public:
    /// The density is analytic within `strip` of the real axis at `position`, and further out elsewhere.
    struct Knee {
        double position = 0, strip = infinity;
    };

    virtual ~Law() = default;

    /// The value, which rises with the variable, and the variable's density. Padded arrays.
    virtual void nodes(const double* variables, std::size_t count, double* values, double* densities) const = 0;
    /// The inverse of the value; it may be infinite.
    virtual double variable(double value) const = 0;

    /// Ascending variables between which a Gauss rule of `order` integrates the density to exp(-digits).
    /// They span all but that much of the mass.
    virtual void find_breaks(double digits, std::size_t order, std::vector<double>& breaks) const;

    /// Near the peak of the density, and about its width there.
    double mode = 0, width = 1;
    /// The lower end of the support.
    double lowest = -infinity;
    std::array<Knee, 2> knees{};
};

/// A value at which the integrand changes form, and the Gauss order that it needs since the cut before.
struct Cut {
    double value, order;
};

/// Cuts `width` apart from `start` to `end`, and closer ones near a start of 0, where a variable is logarithmic.
void add_even_cuts(double start, double end, double width, double order, std::vector<Cut>& cuts);

/// A quadrature rule for a law, up to the last cut. The arrays are padded with zero masses.
struct LawRule {
    std::vector<double> variables, values, masses;
    std::size_t count = 0;

    /// `cuts` hold variables here, not values.
    void build(const Law& law, std::span<const double> breaks, std::size_t order, std::span<const Cut> cuts);

private:
    std::vector<double> weights_;
};

}  // namespace pywarr::PYWARR_ISA
