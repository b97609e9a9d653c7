#include "lifetimes/joint_transform.hpp"

#include <algorithm>
#include <cmath>

namespace pywarr::PYWARR_ISA {
namespace {

constexpr std::size_t slice_batch = 32;

ComplexVec frequencies_at(const Frequencies& line, std::size_t k) {
    return {Vec(line.damping), ramp(static_cast<double>(k)) * line.step};
}

/// exp(-s x), or 1 minus it.
ComplexVec delay_factor(const ComplexVec& s, double x, bool complement) {
    const auto [sine, versine] = Rotation(s.imag() * (x / (2 * std::numbers::pi)));
    const Vec decay = vexp(-x * s.real());
    if (complement) return {fma(decay, versine, exp_complement(x * s.real())), decay * sine};
    return {fnma(decay, versine, decay), -decay * sine};
}

/// Adds sum_i ages[i][k] usages[i][l] to the rows of k, and the same with conjugate age factors to those of -k.
void add_outer_products(const ComplexArray& ages, std::size_t age_size, const ComplexArray& usages, std::size_t width,
                        std::size_t count, const ComplexArray& transform) {
    constexpr std::size_t together = lanes >= 8 ? 4 : 2;
    const std::size_t stride = padded(age_size);
    for (std::size_t k = 0; k < age_size; k += together) {
        for (std::size_t l = 0; l < width; l += lanes) {
            std::array<Vec, together> rr, ri, ir, ii;
            for (auto* sums : {&rr, &ri, &ir, &ii}) sums->fill(Vec(0.0));
            for (std::size_t i = 0; i < count; ++i) {
                const ComplexVec usage = usages.at(i * width + l);
                for (std::size_t j = 0; j < together; ++j) {
                    const Vec real(ages.real[i * stride + k + j]), imag(ages.imag[i * stride + k + j]);
                    rr[j] = fma(real, usage.real(), rr[j]);
                    ri[j] = fma(real, usage.imag(), ri[j]);
                    ir[j] = fma(imag, usage.real(), ir[j]);
                    ii[j] = fma(imag, usage.imag(), ii[j]);
                }
            }
            for (std::size_t j = 0; j < together && k + j < age_size; ++j) {
                const std::size_t negative = 2 * (k + j) * width + l;
                transform.set(negative, transform.at(negative) + ComplexVec(rr[j] + ii[j], ri[j] - ir[j]));
                if (k + j == 0) continue;
                transform.set(negative - width,
                              transform.at(negative - width) + ComplexVec(rr[j] - ii[j], ri[j] + ir[j]));
            }
        }
    }
}

}  // namespace

std::vector<Cut> AxisFactor::cuts(const InversionAxis& axis, double digits) const {
    if (kind == Kind::ignore || std::isinf(axis.limit)) return {{infinity, 0}};
    // The highest frequencies have little weight, so they need fewer nodes than a plain Gauss rule would.
    const double order = std::clamp(0.8 * digits, 10.0, 28.0),
                 piece = (digits < 22 ? 2.9 : 2.3) * order / axis.top_frequency();
    std::vector<Cut> cuts;
    add_even_cuts(0, std::min(axis.reach(), width > 0 ? width : infinity), piece, order, cuts);
    if (width > 0) {
        while (cuts.back().value < width) cuts.push_back({std::min(3 * cuts.back().value, width), order / 2});
        add_even_cuts(width, width + axis.reach(), piece, order, cuts);
    }
    for (Cut& cut : cuts) cut.value = std::max(cut.value - shift, 0.0) / scale;
    return cuts;
}

void AxisFactor::sum(const double* values, const double* masses, std::size_t count, const Frequencies& line,
                     const ComplexArray& sums, Budget& budget) const {
    const std::size_t size = padded(count);
    if (kind == Kind::ignore || line.step == 0) {
        Vec total = 0.0;
        for (std::size_t j = 0; j < size; j += lanes) total += load(masses + j);
        for (std::size_t k = 0; k < line.size; k += lanes) sums.set(k, {Vec(reduce_add(total)), Vec(0.0)});
        return;
    }
    Scratch scratch;
    double* points = scratch.take(size);
    if (width == 0) {
        for (std::size_t j = 0; j < size; j += lanes) store(points + j, fma(load(values + j), Vec(scale), Vec(shift)));
        return sum_exponentials<false>(points, masses, size, line, sums, budget);
    }

    // A gap longer than the width is a delay by the excess. A shorter one earns a rebate at once.
    const auto short_gaps =
        static_cast<std::size_t>(std::lower_bound(values, values + count, (width - shift) / scale) - values);
    const std::size_t first_long = short_gaps / lanes * lanes;
    double* parts = scratch.take(size);
    for (std::size_t j = first_long; j < size; j += lanes) {
        const Vec excess = fma(load(values + j), Vec(scale), Vec(shift - width));
        store(points + j, max(excess, Vec(0.0)));
        store(parts + j,
              select(ramp(static_cast<double>(j)) < static_cast<double>(short_gaps), Vec(0.0), load(masses + j)));
    }
    sum_exponentials<false>(points + first_long, parts + first_long, size - first_long, line, sums, budget);
    Vec at_once = 0.0;
    for (std::size_t j = 0; j < short_gaps; j += lanes) {
        const Vec gap = min(fma(load(values + j), Vec(scale), Vec(shift)), Vec(width));
        const Vec mass =
            select(ramp(static_cast<double>(j)) < static_cast<double>(short_gaps), load(masses + j), Vec(0.0));
        store(points + j, gap);
        store(parts + j, mass);
        at_once += kind == Kind::ramp ? mass * (1.0 - gap / width) : mass;
    }
    const ComplexArray rising{scratch.filled(line.size), scratch.filled(line.size)};
    if (kind == Kind::ramp && short_gaps > 0)
        sum_exponentials<true>(points, parts, padded(short_gaps), line, rising, budget);
    for (std::size_t k = 0; k < line.size; k += lanes) {
        const ComplexVec s = frequencies_at(line, k);
        ComplexVec sum = sums.at(k);
        if (kind == Kind::ramp) sum = (sum * delay_factor(s, width, true) + rising.at(k)) * reciprocal(s * Vec(width));
        sums.set(k, {sum.real() + reduce_add(at_once), sum.imag()});
    }
}

void joint_transform(Slicer& slicer, const PlaneContour& contour, const PerAxis<AxisFactor>& factors,
                     double discount_rate, const ComplexArray& transform, Budget& budget) {
    std::vector<Cut> age_cuts = factors[0].cuts(contour.axes[0], contour.digits);
    const std::vector<Cut> usage_cuts = factors[1].cuts(contour.axes[1], contour.digits);
    const auto add_age_cut = [&](double age, double order) {
        const auto above = std::ranges::upper_bound(age_cuts, age, {}, &Cut::value);
        if (age > 0 && above != age_cuts.end()) age_cuts.insert(above, {age, std::max(order, above->order)});
    };
    for (const double decay : {0.01, 0.3, 2.0, 8.0, 20.0, 40.0}) {
        if (discount_rate > 0) add_age_cut(decay / (discount_rate * factors[0].scale), 0.5 * contour.digits);
    }
    if (factors[1].width > 0 && slicer.life().tight) {
        // The usage factor has a kink, which shows in age where a narrow ridge or a singular edge crosses it.
        for (const double age : slicer.ages_around_crossing((factors[1].width - factors[1].shift) / factors[1].scale))
            add_age_cut(age, 0);
    }
    const LawRule& ages = slicer.ages(age_cuts, usage_cuts);
    const Frequencies &age_line = contour.axes[0].line, &usage_line = contour.axes[1].line;
    const std::size_t width = contour.row_size(), stride = padded(age_line.size);
    std::fill_n(transform.real, contour.size(), 0.0);
    std::fill_n(transform.imag, contour.size(), 0.0);

    Scratch scratch;
    const ComplexArray by_age{scratch.take(slice_batch * stride), scratch.take(slice_batch * stride)};
    const ComplexArray by_usage{scratch.take(slice_batch * width), scratch.take(slice_batch * width)};
    double *one_age = scratch.filled(1), *one_mass = scratch.filled(1);
    const bool plain_delay = factors[0].kind != AxisFactor::Kind::ignore && factors[0].width == 0 && age_line.step > 0;
    for (std::size_t first = 0; first < ages.count; first += slice_batch) {
        const std::size_t count = std::min(slice_batch, ages.count - first);
        if (!budget.spend(static_cast<double>(count * contour.size()) / 16)) return;
        for (std::size_t i = 0; i < count; ++i) {
            const double value = ages.values[first + i], age = factors[0].scale * value + factors[0].shift;
            const double mass = ages.masses[first + i] * (discount_rate > 0 ? std::exp(-discount_rate * age) : 1);
            const ComplexArray age_row{by_age.real + i * stride, by_age.imag + i * stride};
            if (plain_delay) {
                for (std::size_t k = 0; k < stride; k += lanes)
                    age_row.set(k, delay_factor(frequencies_at(age_line, k), age, false) * Vec(mass));
            } else {
                std::fill_n(one_age, lanes, value);
                one_mass[0] = mass;
                factors[0].sum(one_age, one_mass, 1, age_line, age_row, budget);
            }
            const LawRule& usages = slicer.usages(ages.variables[first + i], value, usage_cuts, budget);
            factors[1].sum(usages.values.data(), usages.masses.data(), usages.count, usage_line,
                           {by_usage.real + i * width, by_usage.imag + i * width}, budget);
        }
        add_outer_products(by_age, age_line.size, by_usage, width, count, transform);
    }
}

}  // namespace pywarr::PYWARR_ISA
