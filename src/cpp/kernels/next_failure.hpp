// Quadrature over the time of the next failure of an item of a given age.
#pragma once

#include <cstddef>
#include <span>

#include "core/budget.hpp"
#include "core/scratch.hpp"
#include "lifetimes/lifetime.hpp"

namespace pywarr::PYWARR_ISA {

/// Nodes for the wait until the next failure, if that is under `length`. Times are in the lifetime's unit.
///
/// The wait is cut where the hazard has grown by a few units, so a thin layer is never missed, and towards
/// singular ends more finely as `level` rises. Each piece carries its exact probability.
struct NextFailure {
    struct Window {
        double age, length;
        /// H(age) and H(age + length).
        double first_hazard, last_hazard;
        /// How far past the end the integrand has a singularity.
        double clearance = infinity;
        /// Ascending waits at which the integrand has a kink.
        std::span<const double> kinks = {};
    };

    NextFailure(const Lifetime& life, const Window& window, int level, Scratch& scratch, Budget& budget);

    /// Padded with zero probabilities.
    double *waits, *probabilities;
    std::size_t count = 0;
    /// The probability of no failure.
    double survival;
};

}  // namespace pywarr::PYWARR_ISA
