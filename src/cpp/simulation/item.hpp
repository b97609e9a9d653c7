// Draws the failures of items. Nothing here uses a solver's formula.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "core/kernel.hpp"
#include "lifetimes/joint_life.hpp"
#include "lifetimes/lifetime.hpp"
#include "simulation/random.hpp"

namespace pywarr::PYWARR_ISA {

/// The history of one sale so far.
struct Path {
    explicit Path(const Random& stream) : random(stream) {}

    Random random;
    /// Time and usage since the current cover began, and the time at which it did.
    PerAxis<double> used{0, 0};
    double cover_start = 0;
    /// The virtual age of the item in use.
    double age = 0;
    /// The next gap, in time and usage.
    PerAxis<double> gap{0, 0};
    double cost = 0, claims = 0;
    /// What the contract remembers.
    double last_repair = 0, repairs = 0;
    PerAxis<double> scale{1, 1};
    /// How many gaps in a row have been too short to move the clocks.
    int stalled = 0;
};

using Paths = std::span<Path* const>;

/// The two-component system, shock by shock.
class SystemSampler {
public:
    explicit SystemSampler(Arguments& arguments);

    struct Life {
        /// Infinite if the system outlives the horizon.
        double length;
        /// Failures of the first component before the end, or the horizon, and whether one more ended the life.
        double repairs;
        bool ended_by_shock;
    };
    Life draw(Random& random, double horizon) const;

private:
    double wear_crossing(Random& random, double start, double end, double wear, double room) const;

    std::unique_ptr<Lifetime> component_;
    double q_, damage_shape_, damage_scale_, wear_shape_rate_, wear_rate_, threshold_;
};

/// Any lifetime, in one or two dimensions.
class ItemSampler {
public:
    /// Reads a joint family code and its parameters. `ages_up_to` is the greatest virtual age, 0 if items are always
    /// new.
    ItemSampler(Arguments& arguments, double ages_up_to);

    /// Sets each path's gap, given its virtual age.
    void draw(Paths paths) const;
    /// Null unless the item is described by a hazard.
    const Lifetime* life() const { return life_.get(); }

private:
    std::unique_ptr<Lifetime> life_;
    std::function<PerAxis<double>(Random&)> draw_new_;
};

}  // namespace pywarr::PYWARR_ISA
