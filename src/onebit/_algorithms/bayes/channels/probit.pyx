"""The likeliest combination of a few columns, given signs: probit regression with flips.

The model and the weak priors are those of `signs.py` and `base.py`. With so few coefficients w the
posterior is nearly Gaussian, so Fisher scoring finds what EP would, in a fiftieth of the time. The
noise is the unit of the values, so the prior on it becomes one on ``|w|``. The flip rates are
learnt in their logarithms, and are equal unless the bits clearly say otherwise.
"""

from libc.math cimport M_PI_2, exp, fabs, sqrt
from libc.string cimport memcpy, memset

from onebit._algorithms.bayes.channels.comparator cimport Bits, Terms, terms_of_value
from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.lapack cimport cholesky, solve_lower, solve_upper
from onebit._kernels.loops cimport add_multiple, copy_scaled, dot, project_away

from numpy import empty, zeros

from onebit._algorithms.bayes.channels import base, signs


cdef enum:
    MOST = 6  # Parameters: two parts of an intercept, thresholds, the signal, and two rates.
    MOST_STEPS = 100

cdef double SETTLED = 1e-2  # The squared length of a last step, in standard errors.
cdef double LEAST_UNEXPLAINED = 0.07  # At the start. Sampling error hides any smaller share.
cdef double APART = signs._APART, NOISE_PRIOR = base._NOISE_PRIOR, FLIP_PRIOR = base._FLIP_PRIOR
cdef double FIRST_RATE = base.FIRST_RATE
cdef double LEAST_RATE = base.LEAST_RATE, MOST_FLIPPED = base._MOST_FLIPPED


cdef struct Model:
    Bits bits
    Py_ssize_t k
    const double *columns  # Orthogonal rows of unit mean square.
    double *work  # Two rows for each parameter.
    double[MOST] w, gradient
    double[2] shares  # Of the bits that arrived as -1 and as +1.
    double[MOST * MOST] information  # In w, and then in the rates lost and gained.
    double across  # The information of a coefficient whose column is unrelated to the values.


def fit(y, weights, basis, signal):
    """Regress the bits on the orthonormal rows of `basis` and on a `signal`.

    Returns the fitted values, the signal's coefficient, and the standard errors of the basis's, for
    rows of unit mean square and a fixed ``|w|``. If the basis holds the signal, the values are y.
    """
    cdef Py_ssize_t i, m = len(y), k = len(basis) + 1
    if k + 2 > MOST:
        raise ValueError("too many columns")
    room, values, errors = empty((k + 2 * MOST, m)), zeros(m), zeros(k - 1)
    cdef double *columns = doubles_of(room, room.size)
    cdef double *last = columns + (k - 1) * m
    cdef Model model
    model.k, model.columns, model.work = k, columns, last + m
    model.bits.count, model.bits.y = m, doubles_of(y, m)
    model.bits.weights = NULL if weights is None else doubles_of(weights, m)
    memcpy(columns, doubles_of(basis, (k - 1) * m), (k - 1) * m * sizeof(double))
    memcpy(last, doubles_of(signal, m), m * sizeof(double))
    project_away(m, last, k - 1, columns)
    cdef double size = sqrt(dot(m, last, last) / m)
    if not size > 0:
        return y, 0.0, errors
    copy_scaled((k - 1) * m, sqrt(m), columns, columns)
    copy_scaled(m, 1 / size, last, last)
    with nogil:
        maximise(&model)
    for i in range(k):
        add_multiple(m, model.w[i], columns + i * m, doubles_of(values, m))
    find_errors(&model, doubles_of(errors, k - 1))
    return values, model.w[k - 1] / size, errors


cdef void maximise(Model *model) noexcept nogil:
    cdef Py_ssize_t i, m = model.bits.count, k = model.k
    cdef double[MOST] step, before
    cdef double total = 0, balance = 0, share = 1, gain = 0, bounded, length, turn
    for i in range(m):
        total, balance = total + weight(model, i), balance + model.bits.y[i] * weight(model, i)
    model.shares[1] = (1 + balance / (total + 1)) / 2
    model.shares[0] = 1 - model.shares[1]
    model.bits.lost = model.bits.gained = FIRST_RATE * (1 - fabs(balance) / total) + LEAST_RATE
    # Least squares gives the direction, and has the length |w| sqrt(2 / (pi (1 + |w|^2))).
    for i in range(k):
        model.w[i] = dot(m, model.bits.y, model.columns + i * m) / m
    cdef double explained = M_PI_2 * dot(k, model.w, model.w) / (1 - 2 * model.bits.lost) ** 2
    copy_scaled(k, sqrt(M_PI_2 / max(1 - explained, LEAST_UNEXPLAINED)), model.w, model.w)

    for _ in range(MOST_STEPS):
        differentiate(model)
        if not find_step(model, step):
            return
        # Fisher's information may understate the curvature, and then the steps turn back.
        turn = dot(k + 2, model.gradient, before) / gain if gain else 0
        share = share / (1 - turn) if turn < -0.3 else min(1.2 * share, 1)
        length = sqrt(dot(k, step, step) / (dot(k, model.w, model.w) + 1e-9))
        bounded = share / max(2 * length, fabs(step[k]), fabs(step[k + 1]), 1)
        add_multiple(k, bounded, step, model.w)
        model.bits.lost = within(model.bits.lost * exp(bounded * step[k]), model.shares[0])
        model.bits.gained = within(model.bits.gained * exp(bounded * step[k + 1]), model.shares[1])
        gain = dot(k + 2, model.gradient, step)
        if gain < SETTLED:
            return
        memcpy(before, step, sizeof(step))


cdef inline double weight(const Model *model, Py_ssize_t i) noexcept nogil:
    return model.bits.weights[i] if model.bits.weights else 1


cdef inline double within(double rate, double share) noexcept nogil:
    return min(max(rate, LEAST_RATE), MOST_FLIPPED * share)


cdef void differentiate(Model *model) noexcept nogil:
    """Set the gradient of the log-likelihood, and Fisher's information."""
    cdef Py_ssize_t a, b, i, m = model.bits.count, k = model.k
    cdef double *slopes = model.work  # Of the chance of each bit, in each parameter.
    cdef double *weighted = slopes + MOST * m
    cdef double *scales = weighted + m
    cdef double *misses = scales + m
    cdef double *pulls = misses + m
    cdef Terms terms
    memset(pulls, 0, m * sizeof(double))
    for a in range(k):
        add_multiple(m, model.w[a], model.columns + a * m, pulls)
    model.across = 0
    for i in range(m):
        terms = terms_of_value(&model.bits, i, pulls[i])
        pulls[i], misses[i] = model.bits.y[i] * terms.slope, 1 - terms.chance
        scales[i] = weight(model, i) / (terms.chance * misses[i])
        slopes[k * m + i] = (1 - model.bits.y[i]) / 2 - terms.agreement
        slopes[(k + 1) * m + i] = slopes[k * m + i] + model.bits.y[i]
        model.across += scales[i] * terms.slope * terms.slope
    for a in range(k + 2):
        for i in range(m if a < k else 0):
            slopes[a * m + i] = pulls[i] * model.columns[a * m + i]
        for i in range(m):
            weighted[i] = scales[i] * slopes[a * m + i]
        model.gradient[a] = dot(m, weighted, misses)
        for b in range(a + 1):
            model.information[a * MOST + b] = dot(m, weighted, slopes + b * m)


cdef bint find_step(Model *model, double *step) noexcept nogil:
    """Add the priors, and set the step in w and in the logarithms of the rates, if there is one."""
    cdef Py_ssize_t a, b, k = model.k
    cdef double[MOST * MOST] lower
    cdef double[MOST] contrast
    cdef double[2] rates = [model.bits.lost, model.bits.gained]
    cdef double square = dot(k, model.w, model.w) + 1e-9, size = sqrt(square)
    for a in range(k):  # The priors also give one observation's worth of information.
        model.gradient[a] += NOISE_PRIOR * (1 - size) / (1 + size) * model.w[a] / square
        model.information[a * MOST + a] += 1 / square

    # The difference of the rates after a free step, and its variance.
    memset(contrast, 0, sizeof(contrast))
    contrast[k], contrast[k + 1] = 1, -1
    memcpy(lower, model.information, sizeof(lower))
    lower[k * MOST + k] += 1
    lower[(k + 1) * MOST + k + 1] += 1
    if not solve(k + 2, lower, contrast):
        return False
    cdef double difference = rates[0] - rates[1] + dot(k + 2, contrast, model.gradient)
    cdef bint are_equal = difference**2 < APART**2 * (contrast[k] - contrast[k + 1])

    memcpy(lower, model.information, sizeof(lower))
    cdef double *lost = lower + k * MOST
    cdef double *gained = lost + MOST
    for a in range(k, k + 2):
        model.gradient[a] *= rates[a - k]
        model.gradient[a] += (FLIP_PRIOR - 2 * rates[a - k] / limit(model, a - k, are_equal)) / 2
        for b in range(a + 1):
            lower[a * MOST + b] *= rates[a - k] * (rates[b - k] if b >= k else 1)
    memcpy(step, model.gradient, sizeof(model.gradient))
    if are_equal:
        model.bits.lost = model.bits.gained = (rates[0] + rates[1]) / 2
        step[k] += step[k + 1]
        lost[k] += gained[k] + gained[k + 1]
        add_multiple(k + 1, 1, gained, lost)
    lost[k] += 1
    gained[k + 1] += 1
    if not solve(k + 2 - are_equal, lower, step):
        return False
    step[k + 1] = step[k + 1 - are_equal]
    return True


cdef inline double limit(const Model *model, Py_ssize_t rate, bint are_equal) noexcept nogil:
    """The share of the bits that the flips at a rate could explain."""
    return min(model.shares[0], model.shares[1]) if are_equal else model.shares[rate]


cdef bint solve(int size, double *lower, double *x) noexcept nogil:
    if cholesky(size, lower, MOST):
        return False
    solve_lower(size, lower, MOST, x)
    solve_upper(size, lower, MOST, x)
    return True


cdef void find_errors(Model *model, double *errors) noexcept nogil:
    """Signs hardly tell the length of w, so that gets as much information as any direction."""
    cdef Py_ssize_t a, b, k = model.k
    cdef double *information = model.information
    cdef double[MOST] unit
    cdef double along = 0, square = dot(k, model.w, model.w) + 1e-9
    for a in range(k):
        for b in range(a + 1):
            along += (1 + (b < a)) * model.w[a] * information[a * MOST + b] * model.w[b] / square
    cdef double lacking = max(model.across - along, 0) / square
    for a in range(k):
        add_multiple(a + 1, lacking * model.w[a], model.w, information + a * MOST)
    if cholesky(k, information, MOST):
        return
    for a in range(k - 1):
        memset(unit, 0, sizeof(unit))
        unit[a] = 1
        solve_lower(k, information, MOST, unit)
        errors[a] = sqrt(dot(k, unit, unit))
