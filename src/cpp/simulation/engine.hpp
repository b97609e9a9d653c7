// Runs a contract over a set of paths, failure by failure.
#pragma once

#include <span>
#include <vector>

#include "core/budget.hpp"
#include "core/kernel.hpp"
#include "simulation/item.hpp"

namespace pywarr::PYWARR_ISA {

/// The leading arguments of every simulation. Its "times" number the paths, and each result holds a path's
/// cost as its value and its claims as its error, negated if the path was cut short.
class Simulation {
public:
    Simulation(Arguments& arguments, std::span<const double> numbers, std::span<Estimate> results)
        : seed_(static_cast<std::uint64_t>(arguments.number())),
          max_failures_(arguments.number()),
          numbers_(numbers),
          results_(results) {}

    /// Calls `draw(paths, round)` to set the gaps of all open paths, then `settle(path)`, which returns whether the
    /// cover goes on.
    template <class Draw, class Settle>
    void run(Draw draw, Settle settle) const {
        constexpr std::size_t block = 256;
        constexpr int stalls_that_mean_explosion = 200;
        std::vector<Path> paths;
        for (std::size_t first = 0; first < numbers_.size(); first += block) {
            for (std::size_t i = first; i < std::min(first + block, numbers_.size()); ++i) {
                paths.push_back({Random(seed_, static_cast<std::uint64_t>(numbers_[i])), i});
            }
            for (std::size_t round = 0; !paths.empty(); ++round) {
                if (round % 64 == 0) poll_cancellation();
                draw(std::span(paths), round);
                for (std::size_t i = 0; i < paths.size();) {
                    Path& path = paths[i];
                    const bool open = settle(path);
                    const bool cut = open && (static_cast<double>(round + 1) >= max_failures_ ||
                                              path.stalled >= stalls_that_mean_explosion);
                    if (open && !cut) {
                        ++i;
                        continue;
                    }
                    results_[path.index] = {path.cost, cut ? -path.claims : path.claims};
                    path = paths.back();
                    paths.pop_back();
                }
            }
        }
    }

private:
    const std::uint64_t seed_;
    const double max_failures_;
    const std::span<const double> numbers_;
    const std::span<Estimate> results_;
};

}  // namespace pywarr::PYWARR_ISA
