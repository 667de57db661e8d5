"""The covariance ``inv(C diag(d) C' + diag(lam))`` of k coefficients w that m bits constrain.

The rows of C are columns of Psi. It is factored in the smaller of its two dimensions, at a cost of
``m k min(m, k)``. With k <= m the precision matrix A itself is inverted, as ``W' W``. Otherwise
Woodbury's identity needs only the inverse of ``A = C' diag(1 / lam) C + diag(1 / d)``, which has
the same form with C' for C. Everything follows from W and from ``V = W C'`` there, or from the
lengths of the columns of ``W C``, which need not be stored.
"""

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.native cimport Rows, add_product, rows_of

from numpy import log, zeros

from onebit._kernels.gram import fill_gram
from onebit._kernels.memory import require_memory
from onebit._kernels.products import combine
from onebit._kernels.whitening import whiten, whitener, workspace


cdef class Covariance:
    """Attributes are the `variances` of w, and the `value_variances` of ``w @ C``.

    `columns` has the `rows` of C, and its transpose `by_bits`. Every precision must be positive.
    """

    def __init__(self, columns, bit_precisions, precisions, int threads):
        cdef Py_ssize_t k, m
        k, m = columns.rows.shape
        require_memory(8.0 * (4 * k * m + 3 * min(k, m) ** 2))
        self.threads = threads
        rows, weights, diagonal = columns.rows, bit_precisions, precisions
        if k > m:
            self.prior, self.errors = 1 / precisions, 1 / bit_precisions
            rows, weights, diagonal = columns.by_bits, self.prior, self.errors
        matrix = workspace(len(rows))
        fill_gram(matrix, rows, 0, weights, 1, threads)
        self.root = whitener(matrix, diagonal, threads)
        self.whitened, own, carried = whiten(self.root, rows, threads, k > m)
        if k <= m:
            self.variances, self.value_variances = own, carried
        else:
            self.variances = what_is_left(self.prior, carried, 1e-13)
            self.value_variances = what_is_left(diagonal, own, 0)

    @property
    def log_determinant(self):
        """Of A."""
        return -2 * float(log(self.root.diagonal()).sum())

    def times(self, vectors):
        """Return ``vectors @ covariance``."""
        out = zeros(vectors.shape)
        cdef Py_ssize_t size = len(vectors) * len(self.variances)
        self.multiply(doubles_of(vectors, size), len(vectors), doubles_of(out, size))
        return out

    cdef int multiply(self, const double *vectors, Py_ssize_t count, double *out) except -1:
        """Set `out`, which must be zero, to `count` packed vectors times the covariance."""
        cdef Rows factor = rows_of(self.root if self.prior is None else self.whitened)
        cdef Py_ssize_t v, j, k = factor.length
        scratch = zeros(count * (factor.count + k))
        cdef double *free = doubles_of(scratch, count * (factor.count + k))
        cdef double *half = free + count * k
        if self.prior is None:
            add_product(False, vectors, count, factor, half, self.threads)
            add_product(True, half, count, factor, out, self.threads)
            return 0
        cdef const double *prior = doubles_of(self.prior, k)
        for v in range(count):
            for j in range(k):
                free[v * k + j] = prior[j] * vectors[v * k + j]
        add_product(False, free, count, factor, half, self.threads)
        add_product(True, half, count, factor, out, self.threads)
        for v in range(count):
            for j in range(k):
                out[v * k + j] = free[v * k + j] - prior[j] * out[v * k + j]
        return 0

    def squared_effects(self, weights):
        """Return ``weights @ S**2`` without S's diagonal, and ``weights @ (S @ C)**2``, for k > m.

        Off its diagonal the covariance S has rank m, so this takes ``k m^2``, not ``k^2 m``.
        """
        V, W, prior = self.whitened, self.root, self.prior
        middle = zeros((len(V), len(V)))
        fill_gram(middle, V, 0, weights * prior**2, 1, self.threads)
        own = weights * (prior - self.variances) ** 2
        of_w = prior**2 * (V * combine(middle, V)).sum(axis=0) - own
        return of_w.clip(0), self.errors**2 * (W * combine(middle, W)).sum(axis=0)

    cdef int fill_rows(self, const Py_ssize_t *positions, Py_ssize_t count, double *out) except -1:
        """Set `out`, which must be zero, to some rows of the covariance."""
        cdef Rows factor = rows_of(self.root if self.prior is None else self.whitened)
        cdef Py_ssize_t u, i, depth = factor.count, k = factor.length
        scratch = zeros(count * depth)
        cdef double *half = doubles_of(scratch, count * depth)
        cdef const double *prior = NULL if self.prior is None else doubles_of(self.prior, k)
        with nogil:
            for u in range(count):
                for i in range(depth):
                    half[u * depth + i] = (<double *>factor.data)[i * factor.stride + positions[u]]
            add_product(True, half, count, factor, out, self.threads)
            for u in range(count if prior else 0):
                for i in range(k):
                    out[u * k + i] *= -prior[positions[u]] * prior[i]
                out[u * k + positions[u]] += prior[positions[u]]
        return 0


cdef what_is_left(before, explained, double least):
    """Overwrite `explained` with ``before * max(1 - before * explained, least)``."""
    cdef Py_ssize_t i, count = len(before)
    cdef const double *variances = doubles_of(before, count)
    cdef double *out = doubles_of(explained, count)
    for i in range(count):
        out[i] = variances[i] * max(1 - variances[i] * out[i], least)
    return explained
