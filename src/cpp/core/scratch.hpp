// Working memory for kernels, without a heap allocation per point.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <type_traits>
#include <vector>

namespace pywarr {

/// The widest SIMD vector of any build, in doubles.
inline constexpr std::size_t max_lanes = 8;

/// A frame of this thread's stack of working memory. What it hands out lasts until the frame ends.
/// Only the innermost live frame may hand out memory.
class Scratch {
public:
    Scratch() : arena_(thread_arena()), block_(arena_.block), used_(arena_.used) {}
    ~Scratch() {
        arena_.block = block_;
        arena_.used = used_;
    }
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;

    /// Uninitialised room for `count` items, aligned and padded to whole SIMD vectors.
    template <class T = double>
    T* take(std::size_t count) {
        static_assert(std::is_trivially_destructible_v<T>);
        const std::size_t lines = (count * sizeof(T) + sizeof(Line) - 1) / sizeof(Line);
        if (arena_.used + lines > arena_.blocks[arena_.block].size) arena_.open_block(lines);
        Line* start = arena_.blocks[arena_.block].lines.get() + arena_.used;
        arena_.used += lines;
        return reinterpret_cast<T*>(start);
    }

    /// The same, with every number and the padding set to `value`.
    double* filled(std::size_t count, double value = 0) {
        double* start = take(count);
        std::fill_n(start, (count + max_lanes - 1) / max_lanes * max_lanes, value);
        return start;
    }

    /// Returns this thread's idle memory, beyond a small reserve, to the system when it ends.
    struct Trim {
        ~Trim();
    };

private:
    struct alignas(64) Line {
        std::byte bytes[max_lanes * sizeof(double)];
    };
    struct Block {
        std::unique_ptr<Line[]> lines;
        std::size_t size;
    };
    struct Arena {
        Arena();
        void open_block(std::size_t lines);

        std::vector<Block> blocks;
        std::size_t block = 0, used = 0;
    };
    static Arena& thread_arena();

    Arena& arena_;
    const std::size_t block_, used_;
};

}  // namespace pywarr
