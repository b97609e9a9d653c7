// The interface between the batch driver and the kernels of one instruction set.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <stdexcept>
#include <string_view>

#include "core/estimate.hpp"

namespace pywarr {

/// A user's function of `count` ages and usages. Any thread may call it, and it may throw.
using Callback = std::function<void(const double* ages, const double* usages, std::size_t count, double* values)>;

/// The parameters of one point, read in the order in which the Python layer lists them.
class Arguments {
public:
    explicit Arguments(std::span<const std::span<const double>> values, const Callback* callback = nullptr)
        : values_(values), callback_(callback) {}

    /// Null if there is none.
    const Callback* callback() const { return callback_; }

    std::span<const double> list() {
        if (next_ == values_.size() || values_[next_].empty()) throw std::logic_error("a kernel argument is missing");
        return values_[next_++];
    }
    /// Adding 0 turns -0 into 0, so that a division by a rate of 0 is +infinity.
    double number() { return list().front() + 0.0; }
    bool flag() { return number() != 0; }
    template <class Enum>
    Enum choice() {
        return static_cast<Enum>(static_cast<int>(number()));
    }

private:
    std::span<const std::span<const double>> values_;
    const Callback* callback_;
    std::size_t next_ = 0;
};

struct Kernel {
    std::string_view name;
    /// Fills `results[i]` for `times[i]`; all other parameters are common. Safe to call from several threads.
    void (*solve)(Arguments& arguments, std::span<const double> times, const Accuracy& accuracy,
                  std::span<Estimate> results);
    /// The most times worth passing in one call: 1 if they share no work.
    std::size_t curve_size;
    /// Optional, for points of one time each: solves many at once where a method can work across points, with the
    /// results that `solve` would give. `solve` then takes those that it leaves short of the tolerance.
    void (*solve_across)(std::span<const Arguments> points, std::span<const double> times, const Accuracy& accuracy,
                         std::span<Estimate> results) = nullptr;
};

/// The kernels, compiled for one instruction set.
struct KernelSet {
    std::string_view instruction_set;
    std::span<const Kernel> kernels;
};

}  // namespace pywarr
