// Kijima's (1989) first virtual-age model: a repair at time s leaves the age q s.
#pragma once

#include "kernels/process.hpp"
#include "numerics/volterra.hpp"

namespace pywarr::PYWARR_ISA {

/// The densities of the failure times: g_1 = f and g_(n+1)(t) = int_0^t g_n(s) f(q s + t - s) / S(q s) ds.
/// Times are in the lifetime's unit.
class FailureDensities final : public VolterraEquation {
public:
    /// Errors are judged against `total`, the chance of any failure. `split` becomes a panel edge.
    FailureDensities(const Lifetime& life, double q, double discount_rate, double total, double split = 0)
        : life_(life), q_(q), discount_rate_(discount_rate), total_(total), split_(split) {}

    void evaluate(const double* t, const double* s, const double* gaps, std::size_t count, double* densities,
                  double* exposures) const override;
    double clearance(double t) const override { return q_ * t; }
    void source(const double* times, std::size_t count, double* values) const override;
    double influence(double start, double width, double magnitude) const override {
        return width / (total_ + width * magnitude + start * magnitude / 4);
    }
    double furthest_edge(double start, std::size_t order) const override;
    bool forgets() const override { return true; }

    /// H(q s + gap) - H(q s), and the hazard rate at the end of the gap if `rates` is not null.
    void exposures_of(const double* s, const double* gaps, std::size_t count, double* exposures, double* rates) const;
    /// A rough count of the failures up to `time`.
    double likely_count(double time) const;

private:
    const Lifetime& life_;
    const double q_, discount_rate_, total_, split_;
};

class KijimaOne final : public LineProcess {
public:
    KijimaOne(const Lifetime& life, double q) : LineProcess(life), life_(life), q_(q) {}

    void evaluate(const Statistic& statistic, std::span<const double> times, const Accuracy& accuracy,
                  std::span<Estimate> results) const override;

private:
    const Lifetime& life_;
    const double q_;
};

}  // namespace pywarr::PYWARR_ISA
