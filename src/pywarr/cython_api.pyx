# cython: language_level=3
"""The functions of cython_api.pxd, which forward to the table of pywarr.h."""

cdef extern from "pywarr.h":
    ctypedef struct pywarr_api:
        int (*renewal_function)(
            int, double, double, double, double, double, double*, double*
        ) noexcept nogil
        int (*nfold_cdf)(
            int, double, double, double, double, double, double, double*, double*
        ) noexcept nogil
        int (*quasi_renewal_mean)(
            int, double, double, double, double, double, double, double, double*, double*
        ) noexcept nogil
        int (*kijima_mean)(
            int, double, double, double, int, double, double, double, double, double*, double*
        ) noexcept nogil
        int (*renewal_function_2d)(
            int, const double*, double, double, double, double, double*, double*
        ) noexcept nogil

    const pywarr_api* pywarr_import_api() except NULL

cdef const pywarr_api* table = pywarr_import_api()


cdef int renewal_function(
    int lifetime, double shape, double scale, double time,
    double rtol, double atol, double* value, double* error
) noexcept nogil:
    return table.renewal_function(lifetime, shape, scale, time, rtol, atol, value, error)


cdef int nfold_cdf(
    int lifetime, double shape, double scale, double n, double time,
    double rtol, double atol, double* value, double* error
) noexcept nogil:
    return table.nfold_cdf(lifetime, shape, scale, n, time, rtol, atol, value, error)


cdef int quasi_renewal_mean(
    int lifetime, double shape, double scale, double degree, double max_claims, double time,
    double rtol, double atol, double* value, double* error
) noexcept nogil:
    return table.quasi_renewal_mean(lifetime, shape, scale, degree, max_claims, time, rtol, atol, value, error)


cdef int kijima_mean(
    int lifetime, double shape, double scale, double q, int kind, double max_claims, double time,
    double rtol, double atol, double* value, double* error
) noexcept nogil:
    return table.kijima_mean(lifetime, shape, scale, q, kind, max_claims, time, rtol, atol, value, error)


cdef int renewal_function_2d(
    int lifetime, const double* parameters, double age, double usage,
    double rtol, double atol, double* value, double* error
) noexcept nogil:
    return table.renewal_function_2d(lifetime, parameters, age, usage, rtol, atol, value, error)
