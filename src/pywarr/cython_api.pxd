# The Cython interface of pywarr: cimport these, with no include path or library to add.
# Each writes the value and its absolute error, and returns a status. pywarr.h explains the codes and parameters.

cdef enum Status:
    CONVERGED = 0
    NOT_CONVERGED = 1
    EXPLODES = 2
    INVALID = 3
    FAILED = 4

cdef enum Lifetime:
    WEIBULL = 0
    GAMMA = 1
    LOGNORMAL = 2
    TRUNCATED_NORMAL = 3

cdef enum JointLifetime:
    INDEPENDENT = 1
    BIVARIATE_WEIBULL = 2
    BIVARIATE_NORMAL = 3
    BETA_STACY = 4
    DOWNTON = 5
    BIVARIATE_PARETO = 6

cdef int renewal_function(
    int lifetime, double shape, double scale, double time,
    double rtol, double atol, double* value, double* error
) noexcept nogil

cdef int nfold_cdf(
    int lifetime, double shape, double scale, double n, double time,
    double rtol, double atol, double* value, double* error
) noexcept nogil

cdef int quasi_renewal_mean(
    int lifetime, double shape, double scale, double degree, double max_claims, double time,
    double rtol, double atol, double* value, double* error
) noexcept nogil

cdef int kijima_mean(
    int lifetime, double shape, double scale, double q, int kind, double max_claims, double time,
    double rtol, double atol, double* value, double* error
) noexcept nogil

cdef int renewal_function_2d(
    int lifetime, const double* parameters, double age, double usage,
    double rtol, double atol, double* value, double* error
) noexcept nogil
