// The entry point for sums of convolutions of sampled arrays. Its "times" are the indices of the result.
#include <vector>

#include "entry/entries.hpp"
#include "entry/question.hpp"
#include "numerics/convolution.hpp"

namespace pywarr::PYWARR_ISA::entry {

/// weights^n * values, or the sum of that over all n >= 0 if n is infinite. Both have rows of `width` entries.
void sampled_convolution(Arguments& arguments, Times, const Accuracy&, Results results) {
    const std::span<const double> weights = arguments.list(), start = arguments.list();
    const auto width = static_cast<std::size_t>(arguments.number());
    const double n = arguments.number();
    const std::size_t rows = weights.size() / width, pitch = rows == 1 ? width : 2 * width - 1;
    Budget budget;
    // Rows are kept apart by gaps, which each product spills into.
    const auto spaced = [&](std::span<const double> dense) {
        std::vector<double> line(rows * pitch);
        for (std::size_t row = 0; row < rows; ++row) std::copy_n(&dense[row * width], width, &line[row * pitch]);
        return line;
    };
    const auto multiply = [&](std::vector<double>& a, const std::vector<double>& b) {
        convolve(a, b, a, budget);
        for (std::size_t row = 0; row < rows && pitch > width; ++row)
            std::fill_n(&a[row * pitch + width], pitch - width, 0.0);
    };

    std::vector<double> power = spaced(weights), values = spaced(start);
    if (std::isinf(n) && rows == 1) {
        sum_convolution_powers(weights, power, budget);
        power[0] += 1;
        multiply(values, power);
    } else if (std::isinf(n)) {
        // (1 + w) (1 + w^2) (1 + w^4) ...
        for (int step = 0;
             step < 60 && std::ranges::any_of(power, [](double mass) { return std::abs(mass) > 1e-19; }); ++step) {
            std::vector<double> later = values;
            multiply(later, power);
            for (std::size_t k = 0; k < values.size(); ++k) values[k] += later[k];
            multiply(power, power);
        }
    } else {
        for (auto rest = static_cast<std::size_t>(n); rest > 0; rest /= 2) {
            if (rest % 2) multiply(values, power);
            if (rest > 1) multiply(power, power);
        }
    }
    for (std::size_t i = 0; i < results.size(); ++i) results[i] = {values[i / width * pitch + i % width]};
}

}  // namespace pywarr::PYWARR_ISA::entry
