#include "kernels/next_failure.hpp"

#include <algorithm>
#include <array>

#include "numerics/gauss.hpp"
#include "numerics/vector_math.hpp"

namespace pywarr::PYWARR_ISA {

NextFailure::NextFailure(const Lifetime& life, const Window& window, int level, Scratch& scratch, Budget& budget) {
    const double exposure = window.last_hazard - window.first_hazard;
    survival = std::exp(-exposure);
    constexpr double grading = 5;
    const int depth = level * (level + 1) / 2 + level / 2;
    std::array<double, 256> cuts;
    std::size_t pieces = 0;
    double end = window.length;
    if (exposure > 4) {
        const auto wait_for = [&](double hazard) {
            return std::clamp(life.age_at(window.first_hazard + hazard) - window.age, 0.0, end);
        };
        if (exposure > 45) end = wait_for(45);
        for (const double hazard : {3.0, 12.0}) {
            if (hazard < exposure / 1.3) cuts[pieces++] = wait_for(hazard);
        }
    }
    if (life.bulk().spread < 0.2) {
        // The density of a nearly fixed life also rises steeply.
        for (const double hazard : {1e-9, 1e-4, 0.05}) {
            if (hazard > window.first_hazard && hazard < window.last_hazard)
                cuts[pieces++] = std::clamp(life.age_at(hazard) - window.age, 0.0, end);
        }
    }
    for (const double kink : life.kinks()) {
        if (kink > window.age && kink - window.age < end && pieces < 20) cuts[pieces++] = kink - window.age;
    }
    // The lifetime's kinks recur in the integrand at unknown places, which only shorter pieces resolve.
    const int parts = life.kinks().empty() ? 1 : 1 + level * level;
    for (int part = 1; part < parts; ++part) cuts[pieces++] = end * part / parts;
    for (const double kink : window.kinks) {
        if (kink > 0 && kink < end) cuts[pieces++] = kink;
    }
    const double first = std::min(
        pieces > 0 ? *std::min_element(cuts.begin(), cuts.begin() + static_cast<std::ptrdiff_t>(pieces)) : end, end);
    // Further out, a slowly varying hazard needs pieces no longer than a few times their age.
    for (double wait = grading * first; wait < end / 2 && wait > 0 && pieces < 130; wait *= grading)
        cuts[pieces++] = wait;
    double near = first / grading, far = end / grading;
    for (int step = 0; step < depth && near > window.age; ++step, near /= grading) cuts[pieces++] = near;
    for (int step = 0; step < std::min(depth, 18) && far > window.clearance && end == window.length;
         ++step, far /= grading)
        cuts[pieces++] = end - far;
    cuts[pieces++] = end;
    std::sort(cuts.begin(), cuts.begin() + static_cast<std::ptrdiff_t>(pieces));

    // Each piece's end rides along as one more point, to give its exact probability.
    constexpr std::array<std::size_t, 9> orders{5, 7, 11, 13, 15, 17, 19, 23, 27};
    const GaussRule& rule = gauss_rule(orders.at(static_cast<std::size_t>(level)));
    const std::size_t stride = rule.order + 1;
    count = end > 0 ? pieces * stride : 0;
    waits = scratch.take(count);
    probabilities = scratch.take(count);
    if (count == 0) return;
    Scratch inner;
    double *ages = inner.take(count), *hazards = inner.take(count);
    for (std::size_t p = 0; p < pieces; ++p) {
        const double start = p == 0 ? 0 : cuts[p - 1];
        for (std::size_t i = 0; i < rule.order; ++i) waits[p * stride + i] = start + (cuts[p] - start) * rule.nodes[i];
        waits[p * stride + rule.order] = cuts[p];
    }
    std::fill(waits + count, waits + padded(count), end);
    for (std::size_t i = 0; i < count; i += lanes) store(ages + i, max(window.age + load(waits + i), Vec(1e-300)));
    life.hazards(ages, count, hazards, probabilities);
    for (std::size_t i = 0; i < count; i += lanes) {
        const Vec since = max(load(hazards + i) - window.first_hazard, Vec(0.0));
        store(probabilities + i, load(probabilities + i) * vexp(-since));
        store(hazards + i, exp_complement(since));
    }
    hazards[count - 1] = end < window.length ? 1 : hazards[count - 1];
    for (std::size_t p = 0; p < pieces; ++p) {
        double* part = probabilities + p * stride;
        double total = 0;
        for (std::size_t i = 0; i < rule.order; ++i) total += part[i] *= rule.weights[i];
        const double exact = hazards[p * stride + rule.order] - (p == 0 ? 0 : hazards[p * stride - 1]);
        const bool seen = total > 1e-300 && total < infinity;
        const double factor = exact / total;
        for (std::size_t i = 0; i < rule.order; ++i) part[i] = seen ? part[i] * factor : exact * rule.weights[i];
        part[rule.order] = 0;
    }
    std::fill(probabilities + count, probabilities + padded(count), 0.0);
    budget.spend(static_cast<double>(600 + 40 * count));
}

}  // namespace pywarr::PYWARR_ISA
