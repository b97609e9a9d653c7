// Dense linear systems too small to repay a call to LAPACK.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "numerics/gauss.hpp"

namespace pywarr::PYWARR_ISA {

/// Gaussian elimination with partial pivoting. Fill the matrix through `at`, `factorise`, then `solve`.
class SmallLu {
public:
    explicit SmallLu(std::size_t size) : size_(size) {}

    double& at(std::size_t row, std::size_t column) { return entries_[row * size_ + column]; }

    void factorise() {
        for (std::size_t k = 0; k < size_; ++k) {
            pivots_[k] = k;
            for (std::size_t row = k + 1; row < size_; ++row) {
                if (std::abs(at(row, k)) > std::abs(at(pivots_[k], k))) pivots_[k] = row;
            }
            if (pivots_[k] != k) std::swap_ranges(&at(k, 0), &at(k, 0) + size_, &at(pivots_[k], 0));
            at(k, k) = 1 / at(k, k);
            for (std::size_t row = k + 1; row < size_; ++row) {
                const double factor = at(row, k) *= at(k, k);
                for (std::size_t column = k + 1; column < size_; ++column) at(row, column) -= factor * at(k, column);
            }
        }
    }

    /// Replaces the right-hand side by the solution.
    void solve(double* values) {
        for (std::size_t k = 0; k < size_; ++k) std::swap(values[k], values[pivots_[k]]);
        for (std::size_t row = 1; row < size_; ++row) {
            for (std::size_t k = 0; k < row; ++k) values[row] -= at(row, k) * values[k];
        }
        for (std::size_t row = size_; row-- > 0;) {
            for (std::size_t k = size_ - 1; k > row; --k) values[row] -= at(row, k) * values[k];
            values[row] *= at(row, row);
        }
    }

private:
    std::size_t size_;
    std::array<double, max_gauss_order * max_gauss_order> entries_;
    std::array<std::size_t, max_gauss_order> pivots_;
};

}  // namespace pywarr::PYWARR_ISA
