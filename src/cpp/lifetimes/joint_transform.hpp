// The Laplace transform of a 2-D lifetime on a plane contour.
#pragma once

#include "lifetimes/slicer.hpp"
#include "numerics/plane_inversion.hpp"

namespace pywarr::PYWARR_ISA {

/// A function of one coordinate x of the gap, and of that axis's frequency s.
struct AxisFactor {
    enum class Kind {
        /// exp(-s x)
        delay,
        /// 1
        ignore,
        /// The transform, over the room a >= 0 left in the inner region, of a rebate that falls linearly
        /// from 1 at x = a to 0 at x = a + width.
        ramp,
        /// The same for a rebate that is 1 up to x = a + width.
        step
    };
    Kind kind = Kind::delay;
    double width = 0;
    /// x = scale (the law's value) + shift.
    double scale = 1, shift = 0;

    /// Cuts, in the law's values, that resolve this factor.
    std::vector<Cut> cuts(const InversionAxis& axis, double digits) const;
    /// Writes sum_j masses[j] factor(values[j], s_k) for a rule with ascending values.
    void sum(const double* values, const double* masses, std::size_t count, const Frequencies& line,
             const ComplexArray& sums, Budget& budget) const;
};

/// Writes E[exp(-discount_rate x_0) factor_0(x_0, s_0) factor_1(x_1, s_1)] in the contour's layout.
void joint_transform(Slicer& slicer, const PlaneContour& contour, const PerAxis<AxisFactor>& factors,
                     double discount_rate, const ComplexArray& transform, Budget& budget);

}  // namespace pywarr::PYWARR_ISA
