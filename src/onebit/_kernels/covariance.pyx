"""The covariance ``inv(C diag(d) C' + diag(lam))`` of k coefficients w that m bits constrain.

The rows of C are columns of Psi. It is factored in the smaller of its two dimensions, at a cost of
``m k min(m, k)``. With k <= m the precision matrix A itself is inverted, as ``W' W``. Otherwise
Woodbury's identity needs only the inverse of ``A = C' diag(1 / lam) C + diag(1 / d)``, which has
the same form with C' for C. Everything follows from W and from ``V = W C'`` there, or from the
lengths of the columns of ``W C``, which need not be stored.
"""

from onebit._kernels.buffers cimport doubles_of
from onebit._kernels.native cimport Rows, add_product, rows_of

from numpy import zeros

from onebit._kernels.gram import fill_gram
from onebit._kernels.memory import require_memory
from onebit._kernels.whitening import whiten, whitener, workspace


cdef class Covariance:
    """Attributes are the `variances` of w, and the `value_variances` of ``w @ C``.

    `columns` has the `rows` of C, and its transpose `by_bits`. Every precision must be positive.
    """

    def __init__(self, columns, bit_precisions, precisions, int threads):
        cdef Py_ssize_t k, m
        k, m = columns.rows.shape
        require_memory(8.0 * (4 * k * m + 3 * min(k, m) ** 2))
        self.threads, self.rows = threads, columns.rows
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
            self.value_variances = what_is_left(self.errors, own, 0)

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

    cdef with_values(self, const Py_ssize_t *positions, Py_ssize_t count):
        """Return ``covariance[positions] @ C``: rows of ``W' W C``, or of ``V' W`` rescaled."""
        cdef bint by_bits = self.prior is not None
        cdef Rows root = rows_of(self.root), rows = rows_of(self.rows)
        cdef Rows left = rows_of(self.whitened) if by_bits else root
        cdef Py_ssize_t u, i, depth = root.count, m = rows.length
        scratch, result = zeros((2 * count, depth)), zeros((count, m))
        cdef double *weights = doubles_of(scratch, 2 * count * depth)
        cdef double *half = weights + count * depth
        cdef double *out = doubles_of(result, count * m)
        cdef const double *prior = doubles_of(self.prior, left.length) if by_bits else NULL
        cdef const double *errors = doubles_of(self.errors, m) if by_bits else NULL
        with nogil:
            for u in range(count):
                for i in range(depth):
                    weights[u * depth + i] = (<double *>left.data)[i * left.stride + positions[u]]
            add_product(True, weights, count, root, half, self.threads)
            if not by_bits:
                add_product(True, half, count, rows, out, self.threads)
            for u in range(count * by_bits):
                for i in range(m):
                    out[u * m + i] = half[u * m + i] * prior[positions[u]] * errors[i]
        return result


cdef what_is_left(before, explained, double least):
    """Overwrite `explained` with ``before * max(1 - before * explained, least)``."""
    cdef Py_ssize_t i, count = len(before)
    cdef const double *variances = doubles_of(before, count)
    cdef double *out = doubles_of(explained, count)
    for i in range(count):
        out[i] = variances[i] * max(1 - variances[i] * out[i], least)
    return explained
