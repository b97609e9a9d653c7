// The bound on the work spent on one solve. A result that combines several solves has a budget for each.
#pragma once

#include "core/estimate.hpp"
#include "core/parallel.hpp"

namespace pywarr {

/// Counts work in units of roughly one nanosecond of an AVX-512 core. It is a count, not a clock, so
/// results do not depend on the load of the machine.
class Budget {
public:
    /// Books `work` about to be done; false once the budget is exhausted. Also the place where Ctrl-C acts.
    bool spend(double work) {
        spent_ += work;
        if (spent_ > next_poll_) {
            next_poll_ = spent_ + poll_interval;
            poll_cancellation();
        }
        return !exhausted();
    }
    /// For a solver that sees that it cannot finish. Always false.
    bool abandon() { return spend(infinity); }
    bool exhausted() const { return !(spent_ <= limit); }

private:
    static constexpr double limit = 3e9;
    static constexpr double poll_interval = 2e5;

    double spent_ = 0;
    double next_poll_ = poll_interval;
};

}  // namespace pywarr
