// What the kernels' entry points share.
#pragma once

#include <algorithm>
#include <span>

#include "core/kernel.hpp"
#include "kernels/process.hpp"

namespace pywarr::PYWARR_ISA {

using Times = std::span<const double>;
using Results = std::span<Estimate>;

inline double latest(Times times) { return *std::max_element(times.begin(), times.end()); }

/// The leading arguments of every process kernel.
struct Question {
    Statistic statistic;
    double series_tol;

    explicit Question(Arguments& arguments)
        : statistic{arguments.choice<Quantity>(), arguments.number(), arguments.number(), arguments.number(),
                    arguments.list()},
          series_tol(arguments.number()) {}

    void ask(const Process& process, Times times, const Accuracy& accuracy, Results results) const {
        count_statistic(process, statistic, series_tol, times, accuracy, results);
    }
};

}  // namespace pywarr::PYWARR_ISA
