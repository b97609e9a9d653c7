"""How many spare parts a fleet needs."""

from pywarr cimport cython_api as warr


def expected_spares(const double[:] shapes, const double[:] scales, double horizon):
    """The expected replacements of all parts together, each with its own Weibull life."""
    cdef double total = 0, value, error
    cdef int status = warr.CONVERGED
    cdef Py_ssize_t part
    with nogil:
        for part in range(shapes.shape[0]):
            status = warr.renewal_function(warr.WEIBULL, shapes[part], scales[part], horizon, 1e-6, 1e-12, &value, &error)
            if status != warr.CONVERGED:
                break
            total += value
    if status != warr.CONVERGED:
        raise ValueError(f"part {part} gave status {status}")
    return total
