// Scalar special functions that stay accurate in the far tails. None throws.
#pragma once

#include <cmath>

namespace pywarr {

inline constexpr double log_root_two_pi = 0.91893853320467274178;

double log_gamma(double x);

/// ln(a^a e^-a / Gamma(a)), free of cancellation for large a.
double log_gamma_peak(double a);

/// The regularised incomplete gamma functions P(a, x) and Q(a, x) = 1 - P(a, x).
double gamma_p(double a, double x);
double gamma_q(double a, double x);

/// A bound on the gamma quantile with upper tail exp(-digits), and so on a Poisson one too.
inline double gamma_upper_bound(double shape, double digits) { return shape + std::sqrt(2 * shape * digits) + digits; }

/// x^a e^-x / Gamma(a + 1): the Poisson probability of a, for real a >= 0.
double poisson_term(double a, double x);

struct NegativeBinomial {
    double log_cdf, mass_over_cdf;
};

/// The distribution of the number of failures before success number `shape`, at `failures`.
NegativeBinomial negative_binomial(double failures, double shape, double success);

struct Hazards {
    double cumulative, rate;
};

/// -ln Q(a, x) and its derivative in x.
Hazards gamma_hazards(double a, double x);

/// -ln P(Z > z) and its derivative, for a standard Normal Z.
Hazards normal_hazards(double z);

/// The x or z with the given cumulative hazard.
double gamma_age_at(double a, double cumulative_hazard);
double normal_age_at(double cumulative_hazard);

}  // namespace pywarr
