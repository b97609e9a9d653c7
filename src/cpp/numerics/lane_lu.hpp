// Small complex linear systems, one in each SIMD lane.
#pragma once

#include "numerics/simd.hpp"

namespace pywarr::PYWARR_ISA {

/// sum - a b
inline ComplexVec minus_product(const ComplexVec& sum, const ComplexVec& a, const ComplexVec& b) {
    return {fma(a.imag(), b.imag(), fnma(a.real(), b.real(), sum.real())),
            fnma(a.imag(), b.real(), fnma(a.real(), b.imag(), sum.imag()))};
}

/// LU without pivoting, which lanes could not share. The damping of a transform keeps the pivots large.
inline void factorise_lanes(ComplexVec* matrix, std::size_t size) {
    for (std::size_t k = 0; k < size; ++k) {
        ComplexVec* pivot_row = matrix + k * size;
        pivot_row[k] = reciprocal(pivot_row[k]);
        for (ComplexVec* row = pivot_row + size; row < matrix + size * size; row += size) {
            const ComplexVec factor = row[k] *= pivot_row[k];
            for (std::size_t l = k + 1; l < size; ++l) row[l] = minus_product(row[l], factor, pivot_row[l]);
        }
    }
}

inline void substitute_lanes(const ComplexVec* factors, std::size_t size, ComplexVec* values) {
    for (std::size_t k = 0; k < size; ++k) {
        const ComplexVec known = values[k];
        for (std::size_t m = k + 1; m < size; ++m) values[m] = minus_product(values[m], factors[m * size + k], known);
    }
    for (std::size_t k = size; k-- > 0;) {
        const ComplexVec known = values[k] *= factors[k * size + k];
        for (std::size_t m = 0; m < k; ++m) values[m] = minus_product(values[m], factors[m * size + k], known);
    }
}

}  // namespace pywarr::PYWARR_ISA
