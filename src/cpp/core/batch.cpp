#include "core/batch.hpp"

#include <algorithm>
#include <mutex>
#include <stdexcept>

#include "core/scratch.hpp"

namespace pywarr {
namespace {

struct Axis {
    std::size_t size;
    /// One stride for each operand, then that of the output.
    std::vector<std::ptrdiff_t> strides;
};

/// The broadcast axes, fastest first, parted into those along which only the time varies and the others.
struct Layout {
    std::vector<Axis> curve_axes, point_axes;
    std::size_t curve_size = 1, point_count = 1;
    /// The parameters that differ between points.
    std::vector<std::size_t> varying;
};

Layout lay_out(std::span<const Operand> operands) {
    const std::vector<std::ptrdiff_t> shape = broadcast_shape(operands);
    Layout layout;
    std::ptrdiff_t output_stride = 1;
    for (std::size_t back = 1; back <= shape.size(); ++back) {
        const std::ptrdiff_t size = shape[shape.size() - back];
        Axis axis{static_cast<std::size_t>(size), {}};
        for (const Operand& operand : operands) {
            const std::size_t rank = operand.shape.size();
            axis.strides.push_back(back <= rank && operand.shape[rank - back] > 1 ? operand.strides[rank - back] : 0);
        }
        const bool only_time = std::all_of(axis.strides.begin() + 1, axis.strides.end(), [](auto s) { return s == 0; });
        axis.strides.push_back(output_stride);
        output_stride *= size;
        (only_time ? layout.curve_size : layout.point_count) *= axis.size;
        if (size > 1) (only_time ? layout.curve_axes : layout.point_axes).push_back(std::move(axis));
    }
    for (std::size_t k = 1; k < operands.size(); ++k) {
        if (std::ranges::any_of(layout.point_axes, [&](const Axis& axis) { return axis.strides[k] != 0; }))
            layout.varying.push_back(k);
    }
    return layout;
}

/// Calls `visit(axis, position)` for each axis of the flat `index`.
template <class Visit>
void unravel(const std::vector<Axis>& axes, std::size_t index, Visit visit) {
    for (const Axis& axis : axes) {
        if (index < axis.size) return visit(axis, static_cast<std::ptrdiff_t>(index));
        visit(axis, static_cast<std::ptrdiff_t>(index % axis.size));
        index /= axis.size;
    }
}

}  // namespace

std::vector<std::ptrdiff_t> broadcast_shape(std::span<const Operand> operands) {
    std::vector<std::ptrdiff_t> shape;
    for (const Operand& operand : operands) {
        if (operand.shape.size() > shape.size()) shape.insert(shape.begin(), operand.shape.size() - shape.size(), 1);
        auto common = shape.rbegin();
        for (auto size = operand.shape.rbegin(); size != operand.shape.rend(); ++size, ++common) {
            if (*common == 1) *common = *size;
            if (*size != 1 && *size != *common) throw std::invalid_argument("the arrays do not broadcast together");
        }
    }
    return shape;
}

BatchSummary run_batch(const Kernel& kernel, std::span<const Operand> operands, const Callback* callback,
                       const Accuracy& accuracy, const Threading& threading, const BatchOutput& output) {
    const Layout layout = lay_out(operands);
    const std::size_t segment = std::min(kernel.curve_size, layout.curve_size);
    if (segment == 0) return {};
    const std::size_t segments = (layout.curve_size + segment - 1) / segment;
    BatchSummary total;
    std::mutex total_mutex;

    const Scratch::Trim release_large_blocks;
    parallel_for(layout.point_count * segments, threading, [&](std::size_t begin, std::size_t end) {
        Scratch scratch;
        auto* targets = scratch.take<std::ptrdiff_t>(segment);
        const std::span values(scratch.take<std::span<const double>>(operands.size() - 1), operands.size() - 1);
        for (std::size_t k = 1; k < operands.size(); ++k) values[k - 1] = {operands[k].data, operands[k].list_size};
        double* times = scratch.take(segment);
        auto* results = scratch.take<Estimate>(segment);
        BatchSummary summary;
        for (std::size_t job = begin; job < end; ++job) {
            std::ptrdiff_t time_offset = 0, output_offset = 0;
            for (const std::size_t k : layout.varying) values[k - 1] = {operands[k].data, operands[k].list_size};
            unravel(layout.point_axes, segments == 1 ? job : job / segments, [&](const Axis& axis, std::ptrdiff_t at) {
                time_offset += at * axis.strides.front();
                output_offset += at * axis.strides.back();
                for (const std::size_t k : layout.varying)
                    values[k - 1] = {values[k - 1].data() + at * axis.strides[k], values[k - 1].size()};
            });
            const std::size_t first = segments == 1 ? 0 : job % segments * segment;
            const std::size_t count = std::min(segment, layout.curve_size - first);
            for (std::size_t i = 0; i < count; ++i) {
                std::ptrdiff_t source = time_offset, target = output_offset;
                unravel(layout.curve_axes, first + i, [&](const Axis& axis, std::ptrdiff_t at) {
                    source += at * axis.strides.front();
                    target += at * axis.strides.back();
                });
                times[i] = operands.front().data[source];
                targets[i] = target;
                results[i] = unknown;
            }

            Arguments arguments(values, callback);
            kernel.solve(arguments, {times, count}, accuracy, {results, count});

            for (std::size_t i = 0; i < count; ++i) {
                Estimate& result = results[i];
                if (std::isnan(result.value) || std::isnan(result.error)) result.error = infinity;
                const bool converged = accuracy.tolerance.met_by(result);
                output.value[targets[i]] = result.value;
                output.error[targets[i]] = result.error;
                output.converged[targets[i]] = converged;
                summary.unconverged += !converged;
                summary.exploded += result.explosion > 0;
                summary.largest_explosion = std::max(summary.largest_explosion, result.explosion);
            }
        }
        const std::lock_guard lock(total_mutex);
        total.unconverged += summary.unconverged;
        total.exploded += summary.exploded;
        total.largest_explosion = std::max(total.largest_explosion, summary.largest_explosion);
    });
    return total;
}

}  // namespace pywarr
