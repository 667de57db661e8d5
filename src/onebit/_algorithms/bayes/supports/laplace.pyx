"""The evidence for a support in one snapshot, by Laplace's method under the true likelihood.

Values are in units of the noise. The support's coefficients w have the prior N(0, slab), and the
covariates' a vague one. Fisher scoring finds the mode, and with the precision H there,

    log evidence = log likelihood + log prior density + (k log(2 pi) - log det H) / 2.

A quantiser's unit is one more parameter, the last, with a flat prior.
"""

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy, memset

from onebit._kernels.buffers cimport doubles_of, indices_of
from onebit._kernels.lapack cimport cholesky, solve_lower, solve_upper
from onebit._kernels.native cimport Product, add_dots, add_product, rows_of
from onebit._kernels.normal cimport keep_positive, log_positive

from numpy import empty, zeros

from onebit._kernels.threads import thread_count


cdef enum:
    GROUP = 6  # Rows of H that are formed together: as many vectors as a tile takes.
    MOST_STEPS = 30
    MOST_HALVINGS = 10

cdef double CONVERGED = 0.02  # The gain in log-likelihood that is not worth a step.
cdef double RIDGE = 1e-6  # Keeps the Gram matrix of dependent columns definite.


cdef class Mode:
    """The fit of some `columns`, the covariates' first.

    `moments` has three rows: the mode, the mean and the variance of each coefficient. `log_volume`
    is half the log determinant of the columns' Gram matrix.
    """


cdef class Laplace:
    """Fits supports among the `rows` of some `Columns`, whose Gram matrix over m is `gram`.

    `priors` has the prior variance of each coefficient: the slab times its squared scale.
    """

    def __init__(
        self, columns, gram, Likelihood likelihood, double slab, is_nonnegative, scales=1.0
    ):
        self.rows, self.fixed, self.width = columns.rows, columns.fixed, columns.width
        self.gram, self.likelihood, self.threads = gram, likelihood, thread_count()
        self.slab, self.vague, self.is_nonnegative = slab, 100 * (1 + slab), is_nonnegative
        self.matrix, self.priors = rows_of(self.rows), empty(len(self.rows))
        self.priors[: self.fixed], self.priors[self.fixed :] = self.vague, slab * scales**2
        self.variances = doubles_of(self.priors, len(self.rows))
        cdef Py_ssize_t m = self.matrix.length
        self.gram_size = self.matrix.count
        self.products = doubles_of(gram, self.matrix.count**2)
        self.room = zeros((4 + GROUP) * m)
        self.values = doubles_of(self.room, (4 + GROUP) * m)
        self.gradients, self.curvatures = self.values + m, self.values + 2 * m
        self.unit.levels, self.weighted = self.values + 3 * m, self.values + 4 * m

    def guess(self, columns, coefficients, double unit):
        """Return a `Mode` that is only a place to start from."""
        cdef Mode mode = Mode()
        mode.columns, mode.moments, mode.unit = columns, zeros((3, len(columns))), unit
        mode.moments[0] = coefficients
        return mode

    cpdef Mode fit(self, columns, Mode near, double needed=-INFINITY):
        """Fit these columns, starting from the values of a mode that is `near`.

        Returns None as soon as twice the gain that Newton's step foresees, and 2 more, would still
        leave the evidence below what is `needed`.
        """
        cdef Py_ssize_t j, _, k = len(columns), size = k + self.likelihood.has_unit
        cdef Mode mode = Mode()
        mode.columns, mode.moments, scratch = columns, empty((3, k)), empty(size * (size + 3) + 1)
        cdef double *w = doubles_of(scratch, size * (size + 3) + 1)
        cdef double *step = w + size
        cdef double *trial = step + size
        cdef double *lower = trial + size
        cdef double *out = doubles_of(mode.moments, 3 * k)
        cdef double fit, better, gain = 0, length, occam = 0
        self.choose(columns)
        mode.log_volume = self.project(near, w, lower)
        with nogil:
            fit = self.evaluate(w)
            for _ in range(MOST_STEPS):
                if self.linearise(w, step, lower):
                    fit = -INFINITY
                    break
                solve_lower(size, lower, size, step)
                gain = occam = 0
                for j in range(size):
                    gain += step[j] * step[j] / 2
                    occam += log(lower[j * size + j]) - (log(self.precision(j)) / 2 if j < k else 0)
                if gain < CONVERGED or fit + 2 * gain + 2 - occam < needed:
                    break
                solve_upper(size, lower, size, step)
                length = min(1, -0.5 * w[k] / step[k]) if size > k and step[k] < 0 else 1
                for _ in range(MOST_HALVINGS):
                    for j in range(size):
                        trial[j] = w[j] + length * step[j]
                    better, length = self.evaluate(trial), length / 2
                    if better > fit:
                        break
                else:
                    gain = 0
                    break
                memcpy(w, trial, size * sizeof(double))
                fit = better
        if gain >= CONVERGED and fit + 2 * gain + 2 - occam < needed:
            return None

        mode.evidence, mode.unit = fit - occam + min(gain, CONVERGED), w[k] if size > k else 0
        for j in range(k):
            memset(step, 0, size * sizeof(double))
            step[j] = 1
            solve_lower(size - j, lower + j * size + j, size, step + j)
            out[j], out[k + j], out[2 * k + j] = w[j], w[j], sum_of_squares(size, step)
            if self.is_nonnegative and j >= self.fixed:
                # The slab is cut off at zero, and so is the posterior, one entry at a time.
                mode.evidence += log(2.0) + log_positive(w[j] / sqrt(out[2 * k + j]))
                keep_positive(out + k + j, out + 2 * k + j)
        if not mode.evidence > -INFINITY:
            mode.evidence = -INFINITY
        return mode

    def scores(self, Mode mode):
        """Return the values at a mode, and the gradients and curvatures there."""
        cdef Py_ssize_t m = self.matrix.length, k = self.choose(mode.columns)
        point = empty(k + 1)
        point[:k], point[k] = mode.moments[0], mode.unit
        self.evaluate(doubles_of(point, k + 1))
        return self.room[: 3 * m].reshape(3, m).copy()

    cdef int add_gains(self, Mode mode, double dilution, double *gains) except -1:
        """Add about the log evidence that each entry would bring to a mode, by a score test.

        A column has the information of a typical one, times the share of it that is new.
        """
        scores = self.scores(mode)
        cdef Py_ssize_t i, j, p, k = self.matrix.count, count = self.gram_size, width = self.width
        scratch = zeros((k + 2) * count + k * k)
        cdef double *slopes = doubles_of(scratch, (k + 2) * count + k * k)
        cdef double *explained = slopes + count
        cdef double *whitened = explained + count
        cdef double *lower = whitened + k * count
        cdef double *row
        cdef const double *products
        cdef Rows every = rows_of(self.rows)
        cdef Rows above = Rows(whitened, every.type, 0, count, count, NULL)
        cdef double information = scores[2].sum() + 1e-100, new, sharpness, square, slab
        with nogil:
            add_product(False, self.gradients, 1, every, slopes, self.threads)
            self.factor_gram(RIDGE + 1 / (self.slab * information), lower)
            for i in range(k):
                row, products = whitened + i * count, self.products + self.matrix.chosen[i] * count
                above.count = i
                if i:
                    add_product(True, lower + i * k, 1, above, row, 1)
                for j in range(count):
                    row[j] = (products[j] - row[j]) * (1 / lower[i * k + i])
                    explained[j] += row[j] * row[j]
            for j in range((count - self.fixed) // width):
                new = square = 0
                for p in range(self.fixed + j * width, self.fixed + (j + 1) * width):
                    new += max(self.products[p * count + p] - explained[p], RIDGE) / width
                    square += slopes[p] * slopes[p]
                slab = self.variances[self.fixed + j * width]
                sharpness = information * new + 1 / slab
                gains[j] += (square / sharpness - width * log(slab * sharpness)) / 2
                gains[j] += dilution * width * log(new) / 2
                for p in range(self.fixed + j, self.fixed + j + self.is_nonnegative):
                    gains[j] += log(2.0) + log_positive(slopes[p] / sqrt(sharpness))
        return 0

    cdef int choose(self, columns) except -1:
        self.matrix.count = len(columns)
        self.matrix.chosen = indices_of(columns, len(columns)) if len(columns) else NULL
        return len(columns)

    cdef double precision(self, Py_ssize_t place) noexcept nogil:
        return 1 / self.variances[self.matrix.chosen[place]]

    cdef double factor_gram(self, double ridge, double *lower) noexcept nogil:
        """Factor the Gram matrix of the chosen columns, and return half its log determinant."""
        cdef Py_ssize_t i, j, k = self.matrix.count, count = self.gram_size
        cdef const Py_ssize_t *chosen = self.matrix.chosen
        cdef double total = 0
        for i in range(k):
            for j in range(i + 1):
                lower[i * k + j] = self.products[chosen[i] * count + chosen[j]]
            lower[i * k + i] += ridge
        cholesky(k, lower, k)
        for i in range(k):
            total += log(lower[i * k + i])
        return total

    cdef double project(self, Mode near, double *w, double *lower) except? -1:
        """Set w to fit the values of a mode, and return the chosen columns' `log_volume`.

        What they cannot fit becomes noise, of variance `lost`. In units of the larger noise,
        everything shrinks by ``sqrt(1 + lost)``.
        """
        cdef Py_ssize_t i, j, k = self.matrix.count, known = len(near.columns)
        cdef Py_ssize_t count = self.gram_size
        cdef const Py_ssize_t *old = indices_of(near.columns, known) if known else NULL
        cdef const double *v = doubles_of(near.moments, 3 * known) if known else NULL
        cdef double lost = 0, log_volume = self.factor_gram(RIDGE, lower)
        memset(w, 0, k * sizeof(double))
        for j in range(known):
            for i in range(k):
                w[i] += self.products[old[j] * count + self.matrix.chosen[i]] * v[j]
            for i in range(known):
                lost += v[i] * self.products[old[j] * count + old[i]] * v[j]
        solve_lower(k, lower, k, w)
        lost = max(lost - sum_of_squares(k, w), 0)
        solve_upper(k, lower, k, w)
        if self.likelihood.has_unit:
            w[k] = near.unit
        for i in range(k + self.likelihood.has_unit):
            w[i] /= sqrt(1 + lost)
        return log_volume

    cdef double evaluate(self, const double *w) noexcept nogil:
        """Return the log-likelihood less the prior's penalty, and keep the bits' derivatives."""
        cdef Py_ssize_t j, k = self.matrix.count
        cdef double penalty = 0
        memset(self.values, 0, self.matrix.length * sizeof(double))
        if k:
            add_product(True, w, 1, self.matrix, self.values, self.threads)
        for j in range(k):
            penalty += self.precision(j) * w[j] * w[j] / 2
        self.unit.value = w[k] if self.likelihood.has_unit else 0
        return -penalty + self.likelihood.evaluate(
            self.values, &self.unit, self.gradients, self.curvatures
        )

    cdef int linearise(self, const double *w, double *gradient, double *lower) noexcept nogil:
        """Find the gradient and the Cholesky factor of H where `evaluate` was last called."""
        cdef Py_ssize_t i, j, first = 0, k = self.matrix.count, m = self.matrix.length
        cdef Py_ssize_t size = k + self.likelihood.has_unit
        cdef const double *row
        cdef Product product = Product(self.matrix, self.weighted, 0, m, NULL, size, NULL)
        memset(gradient, 0, size * sizeof(double))
        memset(lower, 0, size * size * sizeof(double))
        if k:
            add_product(False, self.gradients, 1, self.matrix, gradient, self.threads)
        while first < size:
            product.count, product.out = min(GROUP, size - first), lower + first * size
            for j in range(first, first + product.count):
                row = <const double *>self.unit.levels if j == k else (
                    <const double *>self.matrix.data + self.matrix.chosen[j] * self.matrix.stride
                )
                multiply(m, row, self.curvatures, self.weighted + (j - first) * m)
            product.matrix.count = min(first + product.count, k)
            if k:
                add_dots(&product, self.threads)
            first += GROUP
        for j in range(k):
            gradient[j] -= self.precision(j) * w[j]
            lower[j * size + j] = lower[j * size + j] * (1 + 1e-12) + self.precision(j)
        if size > k:
            gradient[k], lower[k * size + k] = self.unit.gradient, self.unit.curvature + w[k] ** -2
            for i in range(m):
                lower[k * size + k] += self.curvatures[i] * self.unit.levels[i] ** 2
        return cholesky(size, lower, size)


cdef inline void multiply(
    Py_ssize_t count, const double *first, const double *second, double *out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = first[i] * second[i]


cdef inline double sum_of_squares(Py_ssize_t count, const double *x) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(count):
        total += x[i] * x[i]
    return total
