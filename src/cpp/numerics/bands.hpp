// Lets the points of a curve share solves.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "core/estimate.hpp"
#include "core/scratch.hpp"

namespace pywarr::PYWARR_ISA {

/// Calls `solve(times, results)` on the entries for which `wanted(index)` holds, packed together.
template <class Wanted, class Solve>
void solve_where(std::span<const double> times, std::span<Estimate> results, Wanted wanted, Solve solve) {
    Scratch scratch;
    auto* origins = scratch.take<std::size_t>(times.size());
    std::size_t count = 0;
    for (std::size_t i = 0; i < times.size(); ++i) {
        if (wanted(i)) origins[count++] = i;
    }
    if (count == 0) return;
    if (count == times.size()) return solve(times, results);
    double* packed_times = scratch.take(count);
    auto* packed_results = scratch.take<Estimate>(count);
    for (std::size_t i = 0; i < count; ++i) {
        packed_times[i] = times[origins[i]];
        packed_results[i] = unknown;
    }
    solve(std::span<const double>(packed_times, count), std::span<Estimate>(packed_results, count));
    for (std::size_t i = 0; i < count; ++i) results[origins[i]] = packed_results[i];
}

/// Calls `solve(times, results)` on groups of positive times that lie within a factor `span` of each
/// other. A point that its group leaves short of the tolerance is tried alone, so that sharing costs no accuracy.
template <class Solve>
void solve_in_bands(std::span<const double> times, std::span<Estimate> results, double span, const Tolerance& tolerance,
                    Solve solve) {
    if (times.size() == 1) return solve(times, results);
    const auto solve_band = [&](std::span<const double> band, std::span<Estimate> estimates) {
        solve(band, estimates);
        for (std::size_t i = 0; i < band.size() && band.size() > 1; ++i) {
            if (tolerance.met_by(estimates[i])) continue;
            Estimate alone = unknown;
            solve(band.subspan(i, 1), std::span(&alone, 1));
            if (!(estimates[i].error < alone.error)) estimates[i] = alone;
        }
    };
    if (std::is_sorted(times.begin(), times.end())) {
        for (std::size_t end = times.size(), begin; end > 0; end = begin) {
            begin = static_cast<std::size_t>(std::lower_bound(times.begin(), times.end(), times[end - 1] / span) -
                                             times.begin());
            solve_band(times.subspan(begin, end - begin), results.subspan(begin, end - begin));
        }
        return;
    }
    for (double top = *std::max_element(times.begin(), times.end()); top > 0;) {
        double next_top = 0;
        const auto in_band = [&](std::size_t i) {
            if (times[i] < top / span) next_top = std::max(next_top, times[i]);
            return times[i] <= top && times[i] >= top / span;
        };
        solve_where(times, results, in_band, solve_band);
        top = next_top;
    }
}

}  // namespace pywarr::PYWARR_ISA
