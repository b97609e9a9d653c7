/* The C interface of pywarr. Add pywarr.get_include() to the include path; there is nothing to link.
 *
 * Every function writes the value and its absolute error, and returns a status. None needs the GIL,
 * calls Python, or lets an exception out, and all may run on several threads at once.
 *
 * Later versions only add to the end of pywarr_api. */
#ifndef PYWARR_H
#define PYWARR_H

#define PYWARR_API_VERSION 1

enum pywarr_status {
    PYWARR_CONVERGED = 0,     /* The error is within atol + rtol * |value|. */
    PYWARR_NOT_CONVERGED = 1, /* The best value found, with an honest error. */
    PYWARR_EXPLODES = 2,      /* The value is infinite; pass a finite max_claims. */
    PYWARR_INVALID = 3,       /* An argument is out of range. The value is NaN. */
    PYWARR_FAILED = 4         /* Out of memory. The value is NaN. */
};

/* `shape` is sigma for the lognormal and loc for the truncated Normal. */
enum pywarr_lifetime { PYWARR_WEIBULL = 0, PYWARR_GAMMA = 1, PYWARR_LOGNORMAL = 2, PYWARR_TRUNCATED_NORMAL = 3 };

/* Each lists its `parameters`. */
enum pywarr_joint_lifetime {
    PYWARR_INDEPENDENT = 1,       /* lifetime, shape, scale of age; the same of usage */
    PYWARR_BIVARIATE_WEIBULL = 2, /* shape, scale of age; the same of usage; delta */
    PYWARR_BIVARIATE_NORMAL = 3,  /* loc, scale of age; the same of usage; rho */
    PYWARR_BETA_STACY = 4,        /* a, alpha, c, phi, theta1, theta2 */
    PYWARR_DOWNTON = 5,           /* mean1, mean2, corr */
    PYWARR_BIVARIATE_PARETO = 6   /* a1, a2, theta1, theta2, rho */
};

typedef struct pywarr_api {
    int version;
    int (*renewal_function)(int lifetime, double shape, double scale, double time, double rtol, double atol,
                            double* value, double* error);
    int (*nfold_cdf)(int lifetime, double shape, double scale, double n, double time, double rtol, double atol,
                     double* value, double* error);
    /* `max_claims` is a whole number, or INFINITY. */
    int (*quasi_renewal_mean)(int lifetime, double shape, double scale, double degree, double max_claims, double time,
                              double rtol, double atol, double* value, double* error);
    int (*kijima_mean)(int lifetime, double shape, double scale, double q, int kind, double max_claims, double time,
                       double rtol, double atol, double* value, double* error);
    int (*renewal_function_2d)(int lifetime, const double* parameters, double age, double usage, double rtol,
                               double atol, double* value, double* error);
} pywarr_api;

#ifdef Py_PYTHON_H
/* Include Python.h first, and call this once with the GIL held. NULL, with an exception set, on failure. */
static inline const pywarr_api* pywarr_import_api(void) {
    const pywarr_api* api = (const pywarr_api*)PyCapsule_Import("pywarr._core.c_api", 0);
    if (api != NULL && api->version < PYWARR_API_VERSION) {
        PyErr_SetString(PyExc_ImportError, "the installed pywarr is older than the one this was built with");
        return NULL;
    }
    return api;
}
#endif

#endif
