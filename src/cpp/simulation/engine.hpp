// Runs a contract over a set of paths, failure by failure.
#pragma once

#include <array>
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

    /// Calls `draw(paths, round)` to set the gaps of all open paths; then `advance(path)`, which returns whether the
    /// failure is covered; then, if it is, `settle(path)`, which returns whether the cover goes on. Whether a failure
    /// is covered cannot be predicted, so `advance` should have no branch on that.
    template <class Draw, class Advance, class Settle>
    void run(Draw draw, Advance advance, Settle settle) const {
        constexpr std::size_t block = 128;
        constexpr int stalls_that_mean_explosion = 200;
        std::vector<Path> paths;
        std::array<Path*, block> open;
        for (std::size_t first = 0; first < numbers_.size(); first += block) {
            std::size_t count = std::min(block, numbers_.size() - first);
            paths.clear();
            paths.reserve(count);
            for (std::size_t i = 0; i < count; ++i) {
                const auto number = static_cast<std::uint64_t>(static_cast<std::int64_t>(numbers_[first + i]));
                open[i] = &paths.emplace_back(Random(seed_, number));
            }
            // In one loop, each test would wait for the address that the one before it decides.
            const auto keep_if = [&](auto test) {
                std::array<std::uint32_t, block> passed;
                for (std::size_t i = 0; i < count; ++i) passed[i] = test(*open[i]);
                std::size_t kept = 0;
                for (std::size_t i = 0; i < count; kept += passed[i++]) open[kept] = open[i];
                return kept;
            };
            for (std::size_t round = 0; count > 0; ++round) {
                if (round % 64 == 63) poll_cancellation();
                draw(Paths(open.data(), count), round);
                count = keep_if(advance);
                const bool last_round = static_cast<double>(round + 1) >= max_failures_;
                count = keep_if([&](Path& path) {
                    const bool goes_on = settle(path);
                    if (!last_round && path.stalled < stalls_that_mean_explosion) return goes_on;
                    if (goes_on) path.claims = -path.claims;
                    return false;
                });
            }
            for (std::size_t i = 0; i < paths.size(); ++i) results_[first + i] = {paths[i].cost, paths[i].claims};
            poll_cancellation();
        }
    }

private:
    const std::uint64_t seed_;
    const double max_failures_;
    const std::span<const double> numbers_;
    const std::span<Estimate> results_;
};

}  // namespace pywarr::PYWARR_ISA
