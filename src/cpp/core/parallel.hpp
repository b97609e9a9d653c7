// Threads over independent jobs, with cancellation.
#pragma once

#include <cstddef>
#include <functional>

namespace pywarr {

struct Threading {
    /// The most threads to use, the calling one included.
    unsigned threads = 1;
    /// Called on the calling thread about 20 times a second; it throws to stop the run.
    std::function<void()> watch;
};

/// PYWARR_NUM_THREADS if set, else the cores that this process may use.
unsigned default_thread_count();

/// Calls `run(begin, end)` on ranges that cover [0, count). The calling thread starts alone and
/// is joined by others only once the work proves long enough to repay starting them. No thread
/// outlives the call, which keeps it safe across fork. The first exception is rethrown.
void parallel_for(std::size_t count, const Threading& threading,
                  const std::function<void(std::size_t, std::size_t)>& run);

/// Lets a long job stop promptly: throws if the enclosing `parallel_for` has been cancelled.
void poll_cancellation();

}  // namespace pywarr
