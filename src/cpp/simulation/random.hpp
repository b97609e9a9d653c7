// Random numbers with one stream for each path, so that results do not depend on the thread count.
#pragma once

#include <cmath>
#include <cstdint>
#include <random>

namespace pywarr::PYWARR_ISA {

/// SplitMix64 (Steele, Lea and Flood 2014), started at a hash of the seed and the path's number.
class Random {
public:
    using result_type = std::uint64_t;

    Random(std::uint64_t seed, std::uint64_t path) : state_(mix(mix(seed + increment) ^ mix(path * increment + 1))) {}

    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return UINT64_MAX; }
    result_type operator()() { return mix(state_ += increment); }

    /// Strictly between 0 and 1.
    double uniform() { return (static_cast<double>(static_cast<std::int64_t>((*this)() >> 12)) + 0.5) * 0x1p-52; }
    double exponential() { return -std::log(uniform()); }
    double normal() { return std::normal_distribution<double>()(*this); }
    double gamma(double shape) { return shape > 0 ? std::gamma_distribution<double>(shape)(*this) : 0; }
    /// From logarithms, so that tiny shapes do not give 0 / 0.
    double beta(double a, double b) {
        const double first = log_gamma(a);
        return 1 / (1 + std::exp(log_gamma(b) - first));
    }

private:
    static constexpr std::uint64_t increment = 0x9e3779b97f4a7c15;

    static std::uint64_t mix(std::uint64_t z) {
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
        z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
        return z ^ (z >> 31);
    }
    double log_gamma(double shape) {
        const double boosted = std::log(gamma(shape + 1));
        return boosted - exponential() / shape;
    }

    std::uint64_t state_;
};

}  // namespace pywarr::PYWARR_ISA
