"""Proving that columns outside the working set stay inactive, without reading them.

The residuals along a path lie close to a subspace of a few dimensions. Let the rows of Q be
an orthonormal basis of it, swept once to give ``P = Q Psi``. A residual ``r = c Q + e`` then
has, by Cauchy-Schwarz,

    |Psi_j' r| <= |c P_j| + |Psi_j| |e|.

A column whose bound is within ``m lam`` is cleared. Since e is computed from r, the bound holds
however poor the basis is. Where the norms are unknown, e must vanish. Here every residual is
divided by its ``m lam``, so that the limit is 1. If x is nonnegative, only positive correlations
can violate it, and the bars around them fall away.

The last rows of P may be estimates, from `Sensing.estimate`. The bound then has a third term: the
column's error times the roughness of r, which is about the length of its part along those rows.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from onebit._kernels.lapack cimport diagonalise
from onebit._kernels.native cimport Product, Rows, add_combinations, add_dots, rows_of

import numpy as np


cdef enum:
    MOST_POINTS = 40
    SAMPLES = 12
    STRIP = 256  # Columns whose estimates stay in cache while they are scanned.

cdef double NEGLIGIBLE = 1e-13  # A leftover this small, relative to y, is rounding error.
cdef double TIE = 1e-11  # Outside columns within this fraction of lambda are not violators.
cdef double WORTH_SWEEPING = 0.03  # A direction must move some bound by this fraction of lambda.


cdef inline Rows block(const double[:, ::1] rows, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    return Rows(&rows[first, 0], False, stop - first, rows.shape[1], rows.shape[1], NULL)


cdef inline void copy_scaled(
    Py_ssize_t count, double scale, const double *source, double *target
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = scale * source[i]


cdef inline void raise_peaks(
    Py_ssize_t count, double *estimates, double mirror, double length, const double *norms,
    double roughness, const double *errors, double *peaks,
) noexcept nogil:
    """Turn negated estimates into bounds, and keep the largest for each column."""
    cdef Py_ssize_t j
    for j in range(count):
        estimates[j] = max(-estimates[j], -mirror * estimates[j])
        estimates[j] += length * norms[j] + roughness * errors[j]
        peaks[j] = max(peaks[j], estimates[j])


cdef inline double norm(const double[::1] vector) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(vector.shape[0]):
        total += vector[i] * vector[i]
    return sqrt(total)


cdef class Certificate:
    """A swept basis, which starts as y alone, and the residuals of the points in question.

    Parameters
    ----------
    y, correlations
        The measurements and ``Psi' y``.
    norms
        The length of each column, or None.
    skip
        Nonzero for the columns that are checked exactly instead. The caller updates it.
    capacity, sweep_width
        The size at which the basis starts afresh, and the most that one sweep adds to it.
    errors
        Those of `correlations`, if they are estimates.
    """

    cdef readonly Py_ssize_t most_points
    cdef readonly Py_ssize_t suspected  # How many crossing columns the last `screen` came upon.
    cdef readonly object crossings  # The first point at which each that it returned crosses.
    cdef readonly double relative_error  # Of the estimates for a typical column, or else zero.
    cdef Py_ssize_t exact_rank  # The rows of P before this one are not estimates.
    cdef Py_ssize_t m, n, rank, capacity, sweep_width, first, stop  # Points first <= t < stop.
    cdef int threads
    cdef bint has_norms
    cdef double y_length, largest_norm
    cdef double mirror  # A correlation c pulls with max(c, mirror * c).
    cdef const double[::1] y, norms, errors
    cdef const unsigned char[::1] skip
    cdef double[:, ::1] basis, correlations, residuals, leftovers, coordinates, estimates
    cdef double[MOST_POINTS] scales, roughness
    cdef double[MOST_POINTS] spans, lengths  # Of the coordinates, and of the leftovers.

    def __init__(
        self, y, const double[::1] correlations, norms, skip,
        Py_ssize_t capacity, Py_ssize_t sweep_width, int threads, bint is_nonnegative, errors=None,
    ):
        self.m, self.n, self.y, self.skip = len(y), len(skip), y, skip
        self.capacity, self.sweep_width, self.threads = capacity, sweep_width, threads
        self.has_norms, self.mirror = norms is not None, 1 if is_nonnegative else -1
        self.norms = norms if self.has_norms else np.zeros(self.n)
        self.most_points = max(min(MOST_POINTS, (1 << 23) // self.m), 2) if sweep_width > 1 else 1
        self.basis = np.empty((capacity + sweep_width, self.m))
        self.correlations = np.empty((capacity + sweep_width, self.n))
        self.residuals = np.empty((self.most_points, self.m))
        self.leftovers = np.empty((self.most_points, self.m))
        self.coordinates = np.empty((self.most_points, capacity + sweep_width))
        self.estimates = np.empty((self.most_points, STRIP))
        self.errors, self.y_length = np.zeros(self.n), norm(self.y)
        self.adopt(1, errors)
        copy_scaled(self.m, 1 / self.y_length, &self.y[0], &self.basis[0, 0])
        copy_scaled(self.n, 1 / self.y_length, &correlations[0], &self.correlations[0, 0])
        for j in range(self.n):
            self.largest_norm = max(self.largest_norm, self.norms[j])

    def load(self, const double[:, :] solutions, columns, lambdas, roundings):
        """Take up the points ``y - solutions @ columns``, given as `Solver.follow` gives them."""
        cdef const double[:] lam = lambdas, rounding = roundings
        cdef Rows rows = rows_of(columns)
        cdef Py_ssize_t j, t, count = solutions.shape[0], width = solutions.shape[1]
        if not (0 < count <= self.most_points and width <= rows.count and rows.length == self.m):
            raise ValueError("the solutions do not fit the certificate")
        cdef Py_ssize_t[::1] used = np.empty(width, np.intp)
        cdef double[:, ::1] weights = np.empty((count, width))
        self.first, self.stop, rows.count, rows.chosen = 0, count, 0, &used[0]
        with nogil:
            for t in range(count):
                self.scales[t] = 1 / (self.m * lam[t] * (1 + TIE + 10 * rounding[t]))
                copy_scaled(self.m, self.scales[t], &self.y[0], &self.residuals[t, 0])
            for j in range(width):
                used[rows.count] = -1
                for t in range(count):
                    weights[t, rows.count] = -self.scales[t] * solutions[t, j]
                    if solutions[t, j] != 0:
                        used[rows.count] = j
                rows.count += used[rows.count] >= 0
            self.multiply(True, block(weights, 0, count), rows, &self.residuals[0, 0], self.m)
            self.split()

    def drop(self, Py_ssize_t count):
        """Forget the first `count` points."""
        self.first = min(self.first + count, self.stop)

    def check_exactly(self, columns):
        """Return how many leading points no row of `columns` violates, and each row's peak."""
        cdef Rows rows = rows_of(columns)
        cdef Py_ssize_t j, t, count = self.stop - self.first, valid = count
        if not (count and rows.count and rows.length == self.m):
            raise ValueError("there is nothing to check")
        peaks = np.zeros(rows.count)
        cdef double[::1] largest = peaks
        cdef double[:, ::1] duals = np.zeros((count, rows.count))
        with nogil:
            self.multiply(
                False, block(self.residuals, self.first, self.stop), rows, &duals[0, 0], rows.count
            )
            for t in range(count):
                for j in range(rows.count):
                    largest[j] = max(largest[j], duals[t, j], self.mirror * duals[t, j])
                    if largest[j] > 1:
                        valid = min(valid, t)
        return valid, peaks

    def screen(self, double share, Py_ssize_t enough):
        """Find the columns whose bound passes the limit, counting this `share` of its slack.

        Returns how many leading points no column crosses, and the crossing columns, of which the
        earliest and furthest come first. If there are more than `enough`, it returns one more.
        """
        cdef Py_ssize_t t, found, cleared = self.stop - self.first
        columns, ranks = np.empty(self.n, np.intp), np.empty(self.n)
        cdef Py_ssize_t[::1] column_view = columns
        cdef double[::1] rank_view = ranks
        with nogil:
            found = self.scan(share, enough, column_view, rank_view)
            for t in range(found):
                cleared = min(cleared, <Py_ssize_t>rank_view[t])
            for t in range(cleared - 1, -1, -1):
                if not self.has_norms and self.lengths[self.first + t]:
                    cleared = t
        self.suspected = found
        ranks = ranks[:found]
        chosen = ranks.argpartition(enough)[: enough + 1] if found > enough else np.arange(found)
        chosen = chosen[ranks[chosen].argsort()]
        self.crossings = ranks[chosen].astype(np.intp)
        return cleared, columns[chosen]

    def is_complete(self):
        """Tell whether the basis holds every residual."""
        return not any([self.lengths[t] for t in range(self.first, self.stop)])

    def is_exact(self):
        """Tell whether the bounds are the values."""
        return self.exact_rank == self.rank and self.is_complete()

    def is_conclusive(self):
        """Tell whether the bounds hold, which without norms takes an exact basis."""
        return self.has_norms or self.is_exact()

    def is_coarse(self):
        """Tell whether the last point's bounds owe more to the estimates than to its leftover."""
        return self.relative_error * self.roughness[self.stop - 1] > self.lengths[self.stop - 1]

    def forget_estimates(self):
        """Keep only the part of the basis that was swept exactly."""
        if self.exact_rank < self.rank:
            self.rank = self.exact_rank
            with nogil:
                self.split()

    def directions(self, bint from_last=False):
        """Return new basis vectors, which hold one inexact residual and the others nearly.

        That is the first, which is sure to be settled, or the last, whose margins are thinnest.
        """
        cdef Py_ssize_t count
        with nogil:
            if self.rank >= self.capacity:
                self.rank = self.exact_rank = 0
                self.split()
            count = self.choose_directions(from_last)
        return np.asarray(self.basis[self.rank : self.rank + count])

    def extend(self, const double[:, ::1] correlations, errors=None):
        """Adopt the `directions`, given their sweep and, if that is an estimate, its errors."""
        self.correlations[self.rank : self.rank + correlations.shape[0]] = correlations
        self.adopt(correlations.shape[0], errors)
        with nogil:
            self.split()

    cdef int adopt(self, Py_ssize_t count, errors) except -1:
        if errors is not None:
            self.errors = np.maximum(self.errors, errors)
            sample = slice(None, None, self.n // 64 + 1)
            norms = np.asarray(self.norms)[sample]
            ratios = np.sort(errors[sample][norms > 0] / norms[norms > 0])
            self.relative_error = ratios[len(ratios) // 2] if len(ratios) else 0
        elif self.exact_rank == self.rank:
            self.exact_rank += count
        self.rank += count
        return 0

    cdef void multiply(
        self, bint combining, Rows vectors, Rows matrix, double *out, Py_ssize_t stride
    ) noexcept nogil:
        """out += vectors @ matrix if `combining`, and else vectors @ matrix.T"""
        cdef Product product = Product(
            matrix, <const double *>vectors.data, vectors.count, vectors.stride, out, stride, NULL
        )
        if combining:
            add_combinations(&product, self.threads)
        else:
            add_dots(&product, self.threads)

    cdef void project_out(self, Rows vectors, Py_ssize_t rank, double *coordinates) noexcept nogil:
        """coordinates = -vectors @ Q[:rank].T, then vectors += coordinates @ Q[:rank]"""
        cdef Py_ssize_t i, stride = self.coordinates.shape[1]
        cdef Rows basis = block(self.basis, 0, rank)
        memset(coordinates, 0, vectors.count * stride * sizeof(double))
        self.multiply(False, vectors, basis, coordinates, stride)
        for i in range(vectors.count * stride):
            coordinates[i] = -coordinates[i]
        self.multiply(
            True, Rows(coordinates, False, vectors.count, rank, stride, NULL), basis,
            <double *>vectors.data, self.m,
        )

    cdef void split(self) noexcept nogil:
        """Write each residual as coordinates in the basis, negated, and a leftover."""
        cdef Py_ssize_t k, t, first = self.first
        cdef double squares, total
        memcpy(
            &self.leftovers[first, 0], &self.residuals[first, 0],
            (self.stop - first) * self.m * sizeof(double),
        )
        self.project_out(
            block(self.leftovers, first, self.stop), self.rank, &self.coordinates[first, 0]
        )
        for t in range(first, self.stop):
            self.lengths[t] = 0
            self.multiply(
                False, block(self.leftovers, t, t + 1), block(self.leftovers, t, t + 1),
                &self.lengths[t], 1,
            )
            self.lengths[t] = sqrt(self.lengths[t])
            if self.lengths[t] <= NEGLIGIBLE * self.y_length * self.scales[t]:
                self.lengths[t] = 0
            squares = total = 0
            for k in range(self.exact_rank, self.rank):
                squares += self.coordinates[t, k] * self.coordinates[t, k]
                total += fabs(self.coordinates[t, k])
            self.roughness[t] = max(sqrt(squares), total / 2)
            for k in range(self.exact_rank):
                squares += self.coordinates[t, k] * self.coordinates[t, k]
            self.spans[t] = sqrt(squares)

    cdef Py_ssize_t scan(
        self, double share, Py_ssize_t enough, Py_ssize_t[::1] columns, double[::1] ranks
    ) noexcept nogil:
        """List each crossing column with ``t + 1 / bound`` at its first crossing; count them."""
        cdef Py_ssize_t j, t, width, clear, start = 0, found = 0, sooner = 0
        cdef Py_ssize_t points = self.stop - self.first
        cdef Py_ssize_t[MOST_POINTS] crossings
        cdef double[STRIP] peaks
        cdef Rows strip = block(self.correlations, 0, self.rank)
        memset(crossings, 0, sizeof(crossings))
        while start < self.n:
            width = min(STRIP, self.n - start)
            strip.data, strip.length = &self.correlations[0, start], width
            clear = self.plainly_clear(start, width, share, points - 1) if points > 2 else 0
            memset(&self.estimates[clear, 0], 0, (points - clear) * STRIP * sizeof(double))
            self.multiply(
                True, block(self.coordinates, self.first + clear, self.first + points), strip,
                &self.estimates[clear, 0], STRIP,
            )
            # Few columns cross, so first find them in a loop with no branch.
            memset(peaks, 0, sizeof(peaks))
            for t in range(clear, points):
                raise_peaks(
                    width, &self.estimates[t, 0], self.mirror,
                    share * self.lengths[self.first + t], &self.norms[start],
                    share * self.roughness[self.first + t], &self.errors[start], peaks,
                )
            for j in range(width):
                if peaks[j] > 1 and not self.skip[start + j]:
                    t = clear
                    while not self.estimates[t, j] > 1:
                        t += 1
                    columns[found] = start + j
                    ranks[found] = t + min(1 / self.estimates[t, j], 1 - 1e-12)
                    found, sooner, crossings[t] = found + 1, sooner + 1, crossings[t] + 1
            while sooner - crossings[points - 1] > enough:  # The last point no longer matters.
                points -= 1
                sooner -= crossings[points]
            start += STRIP
        return found

    cdef Py_ssize_t plainly_clear(
        self, Py_ssize_t start, Py_ssize_t width, double share, Py_ssize_t most
    ) noexcept nogil:
        """Count the leading points, up to `most`, that one bound clears for a whole strip."""
        cdef Py_ssize_t j, k, t
        cdef double[STRIP] squares
        cdef double reach = 0, longest = 0, error = 0, slack
        cdef const double *row
        memset(squares, 0, sizeof(squares))
        for k in range(self.rank):
            row = &self.correlations[k, start]
            for j in range(width):
                squares[j] += row[j] * row[j]
        for j in range(width):
            if not self.skip[start + j]:
                reach, longest = max(reach, squares[j]), max(longest, self.norms[start + j])
                error = max(error, self.errors[start + j])
        for t in range(self.first, self.first + most):
            slack = share * (self.lengths[t] * longest + self.roughness[t] * error)
            if not sqrt(reach) * self.spans[t] + slack < 0.99:
                return t - self.first
        return most

    cdef Py_ssize_t choose_directions(self, bint from_last) noexcept nogil:
        """Put them after the basis, and count them. Some leftover must be nonzero."""
        cdef double[SAMPLES][SAMPLES] gram
        cdef double[SAMPLES] along, values
        cdef double[3 * SAMPLES] work
        cdef Py_ssize_t i, j, count = 1, first = self.first, last = self.stop - 1
        while first < last and not self.lengths[first]:
            first += 1
        while last > first and not self.lengths[last]:
            last -= 1
        # The leftovers change slowly along the path, so evenly spaced ones speak for all.
        cdef Py_ssize_t spacing = (self.stop - first - 1) // SAMPLES + 1
        cdef Py_ssize_t size = (self.stop - first - 1) // spacing + 1
        cdef Rows leftovers = block(self.leftovers, self.stop - 1 - (size - 1) * spacing, self.stop)
        leftovers.count, leftovers.stride = size, spacing * self.m
        self.basis[self.rank, :] = self.leftovers[last if from_last else first, :]
        self.orthonormalise(self.rank)
        memset(gram, 0, sizeof(gram))
        memset(along, 0, sizeof(along))
        self.multiply(False, block(self.basis, self.rank, self.rank + 1), leftovers, along, 0)
        self.multiply(False, leftovers, leftovers, &gram[0][0], SAMPLES)
        cdef double floor = (WORTH_SWEEPING / self.largest_norm) ** 2 if self.largest_norm else 0
        for i in range(size):
            floor = max(floor, 1e-12 * gram[i][i])
        for i in range(size):
            for j in range(size):
                gram[i][j] -= along[i] * along[j]
        if diagonalise(size, &gram[0][0], SAMPLES, values, work):
            return count
        while count < min(self.sweep_width, size) and values[size - count] > floor:
            self.basis[self.rank + count, :] = 0
            self.multiply(
                True, Rows(&gram[size - count][0], False, 1, size, size, NULL), leftovers,
                &self.basis[self.rank + count, 0], self.m,
            )
            self.orthonormalise(self.rank + count)
            count += 1
        return count

    cdef void orthonormalise(self, Py_ssize_t row) noexcept nogil:
        cdef double *vector = &self.basis[row, 0]
        for _ in range(2):  # The coordinates are free to use: `extend` computes them anew.
            self.project_out(block(self.basis, row, row + 1), row, &self.coordinates[0, 0])
        copy_scaled(self.m, 1 / norm(self.basis[row]), vector, vector)
