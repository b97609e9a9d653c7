#include "kernels/age_solver.hpp"

#include <algorithm>
#include <array>

#include "numerics/lane_lu.hpp"

namespace pywarr::PYWARR_ISA {

AgeSolver::AgeSolver(const AgeMesh& mesh, bool ages_grow, const ComplexVec& s)
    : mesh_(mesh), ages_grow_(ages_grow), s_(s), order_(mesh.order), panels_(mesh.panels.size()) {}

AgeSolver::Function AgeSolver::constant(double value) {
    const Function function = scratch_.take<ComplexVec>((panels_ + 1) * order_);
    std::fill_n(function, (panels_ + 1) * order_, complex_of(0));
    for (std::size_t j = 0; j <= panels_; ++j) function[j * order_] = complex_of(value);
    return function;
}

ComplexVec AgeSolver::at_bottom(const ComplexVec* coefficients) const {
    ComplexVec sum = complex_of(0);
    for (std::size_t m = order_; m-- > 0;) sum = coefficients[m] - sum;
    return sum;
}

void AgeSolver::load_matrix(std::size_t j, ComplexVec* matrix, OwnCoupling own) const {
    const AgeMesh::Panel& panel = mesh_.panels[j];
    std::array<double, max_gauss_order * max_gauss_order> entries;
    std::copy(panel.matrix.begin(), panel.matrix.end(), entries.begin());
    for (const AgeMesh::Coupling& coupling : panel.couplings) {
        if (own == OwnCoupling::on_right || coupling.source != j) continue;
        for (std::size_t k = 0; k < order_ * order_; ++k) entries[k] -= coupling.matrix[k];
    }
    for (std::size_t k = 0; k < order_ * order_; ++k) matrix[k] = complex_of(entries[k]);
    for (std::size_t m = 0; m < order_; ++m)
        matrix[m * order_ + m] += s_ * Vec(panel.width / static_cast<double>(2 * m + 1));
}

void AgeSolver::add_coupled(const AgeMesh::Coupling& coupling, const ComplexVec* function, ComplexVec* sums) const {
    const ComplexVec* source = function + coupling.source * order_;
    for (std::size_t m = 0; m < order_; ++m) {
        Vec real = sums[m].real(), imag = sums[m].imag();
        for (std::size_t l = 0; l < order_; ++l) {
            const Vec entry(coupling.matrix[m * order_ + l]);
            real = fma(entry, source[l].real(), real);
            imag = fma(entry, source[l].imag(), imag);
        }
        sums[m] = {real, imag};
    }
}

void AgeSolver::step(const ComplexVec* y, Function result) {
    if (factors_ == nullptr) {
        factors_ = scratch_.take<ComplexVec>(panels_ * order_ * order_);
        for (std::size_t j = 0; j < panels_; ++j) {
            load_matrix(j, factors_ + j * order_ * order_, OwnCoupling::on_right);
            factorise_lanes(factors_ + j * order_ * order_, order_);
        }
    }
    std::copy_n(y + panels_ * order_, order_, result + panels_ * order_);
    ComplexVec above = complex_of(0);
    for (std::size_t j = panels_; j-- > 0;) {
        ComplexVec* values = result + j * order_;
        std::fill_n(values, order_, above * Vec(mesh_.panels[j].inflow));
        for (const AgeMesh::Coupling& coupling : mesh_.panels[j].couplings) add_coupled(coupling, y, values);
        substitute_lanes(factors_ + j * order_ * order_, order_, values);
        above = at_bottom(values);
    }
}

AgeSolver::Function AgeSolver::sum_of_steps(const ComplexVec* y) {
    const Function sides = constant(0);
    for (std::size_t j = 0; j < panels_; ++j) {
        for (const AgeMesh::Coupling& coupling : mesh_.panels[j].couplings)
            add_coupled(coupling, y, sides + j * order_);
    }
    ages_grow_ ? solve_downwards(sides) : solve_upwards(sides);
    return sides;
}

AgeSolver::Function AgeSolver::not_exploded() {
    const Function sides = constant(0);
    for (std::size_t j = 0; j < panels_; ++j) sides[j * order_] = s_ * Vec(mesh_.panels[j].width);
    solve_downwards(sides);
    return sides;
}

AgeSolver::Function AgeSolver::exploded() {
    const Function sides = constant(0);
    sides[panels_ * order_] = complex_of(1);
    solve_downwards(sides);
    return sides;
}

/// With q > 1 each panel depends only on itself and those above.
void AgeSolver::solve_downwards(Function sides) {
    Scratch scratch;
    ComplexVec* matrix = scratch.take<ComplexVec>(order_ * order_);
    ComplexVec above = complex_of(0);
    for (std::size_t j = panels_; j-- > 0;) {
        ComplexVec* values = sides + j * order_;
        for (std::size_t m = 0; m < order_; ++m) values[m] += above * Vec(mesh_.panels[j].inflow);
        for (const AgeMesh::Coupling& coupling : mesh_.panels[j].couplings) {
            if (coupling.source > j) add_coupled(coupling, sides, values);
        }
        load_matrix(j, matrix, OwnCoupling::implicit);
        factorise_lanes(matrix, order_);
        substitute_lanes(matrix, order_, values);
        above = at_bottom(values);
    }
}

/// With q < 1 a panel depends on those below, and on one number from above: U at its top edge. So all
/// panels so far are kept as `sides + response` times that number, which the next panel then supplies.
void AgeSolver::solve_upwards(Function sides) {
    Scratch scratch;
    ComplexVec* matrix = scratch.take<ComplexVec>(order_ * order_);
    ComplexVec* response = scratch.take<ComplexVec>(panels_ * order_);
    for (std::size_t j = 0; j < panels_; ++j) {
        ComplexVec *values = sides + j * order_, *feedback = response + j * order_;
        std::fill_n(feedback, order_, complex_of(0));
        for (const AgeMesh::Coupling& coupling : mesh_.panels[j].couplings) {
            if (coupling.source == j) continue;
            add_coupled(coupling, sides, values);
            add_coupled(coupling, response, feedback);
        }
        load_matrix(j, matrix, OwnCoupling::implicit);
        for (std::size_t m = 0; m < order_; ++m) {
            for (std::size_t l = 0; l < order_; ++l) matrix[m * order_ + l] += l % 2 ? feedback[m] : -feedback[m];
        }
        std::fill_n(feedback, order_, complex_of(mesh_.panels[j].inflow));
        factorise_lanes(matrix, order_);
        substitute_lanes(matrix, order_, values);
        substitute_lanes(matrix, order_, feedback);
        const ComplexVec offset = -at_bottom(values), gain = at_bottom(feedback);
        for (std::size_t k = 0; k < j * order_; ++k) {
            sides[k] = minus_product(sides[k], response[k], offset);
            response[k] *= gain;
        }
    }
}

}  // namespace pywarr::PYWARR_ISA
