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

from onebit._algorithms.lasso.driver cimport limit_of
from onebit._algorithms.lasso.working_set cimport WorkingSet
from onebit._kernels.lapack cimport diagonalise
from onebit._kernels.loops cimport copy_scaled, dot, kth_highest, largest_of
from onebit._kernels.native cimport Product, Rows, add_combinations, add_dots, moved
from onebit._pdas cimport Figures

import numpy as np


cdef enum:
    SAMPLES = 12
    STRIP = 256  # Columns whose estimates stay in cache while they are scanned.

cdef double NEGLIGIBLE = 1e-13  # A leftover this small, relative to y, is rounding error.
cdef double WORTH_SWEEPING = 0.03  # A direction must move some bound by this fraction of lambda.


cdef inline Rows block(const double[:, ::1] rows, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    return Rows(&rows[first, 0], False, stop - first, rows.shape[1], rows.shape[1], NULL)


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


cdef class Certificate:
    """A swept basis, which starts as y alone, and the residuals of the points in question.

    The basis starts afresh at `capacity` vectors, and a sweep adds at most `sweep_width` to it.
    Fetched columns are skipped, since they are checked exactly instead.
    """

    def __init__(self, Py_ssize_t m, Py_ssize_t n, Py_ssize_t capacity, Py_ssize_t sweep_width):
        self.m, self.n, self.capacity = m, n, capacity
        self.most_points = max(min(MOST_POINTS, (1 << 23) // m), 2) if sweep_width > 1 else 1
        self.basis = np.empty((capacity + sweep_width, m))
        self.correlations = np.empty((capacity + sweep_width, n))
        self.residuals = np.empty((self.most_points, m))
        self.leftovers = np.empty((self.most_points, m))
        self.coordinates = np.empty((self.most_points, capacity + sweep_width))
        self.estimates = np.empty((self.most_points, STRIP))
        self.norms, self.errors = np.empty(n), np.empty(n)

    cdef void begin(self, WorkingSet working, const double *errors, double mirror) noexcept nogil:
        """Take up the y of a working set. Its correlations have these `errors`, unless NULL."""
        self.threads, self.mirror, self.skip = working.threads, mirror, &working.is_fetched[0]
        self.has_norms = working.source.norms != NULL
        self.y_length = sqrt(dot(self.m, working.y, working.y))
        memset(&self.norms[0], 0, self.n * sizeof(double))
        if self.has_norms:
            memcpy(&self.norms[0], working.source.norms, self.n * sizeof(double))
        self.largest_norm, self.relative_error = largest_of(self.n, &self.norms[0]), 0
        memset(&self.errors[0], 0, self.n * sizeof(double))
        copy_scaled(self.m, 1 / self.y_length, working.y, &self.basis[0, 0])
        copy_scaled(self.n, 1 / self.y_length, working.correlations, &self.correlations[0, 0])
        self.rank = self.exact_rank = self.first = self.stop = 0
        self.extend(1, errors)

    cdef void load(
        self, WorkingSet working, const Figures *figures, Py_ssize_t count
    ) noexcept nogil:
        """Take up the residuals of the pending points, which have these `figures`."""
        cdef Py_ssize_t t
        self.first, self.stop = 0, count
        working.find_residuals(working.point_rows(1, count, NULL), &self.residuals[0, 0])
        for t in range(count):
            self.scales[t] = 1 / (self.m * limit_of(&figures[t]))
            copy_scaled(self.m, self.scales[t], &self.residuals[t, 0], &self.residuals[t, 0])

    cdef Py_ssize_t check_exactly(self, Rows columns, double *peaks) noexcept nogil:
        """Return how many leading points none of the `columns` violates, and set their `peaks`."""
        cdef Py_ssize_t j, t, count = self.stop - self.first, valid = count, left = columns.count
        cdef Rows residuals = block(self.residuals, self.first, self.stop)
        cdef double dual
        memset(peaks, 0, left * sizeof(double))
        while left > 0:
            columns.count = min(left, STRIP)
            memset(&self.estimates[0, 0], 0, count * STRIP * sizeof(double))
            self.multiply(False, residuals, columns, &self.estimates[0, 0], STRIP)
            for t in range(count):
                for j in range(columns.count):
                    dual = self.estimates[t, j]
                    peaks[j] = max(peaks[j], dual, self.mirror * dual)
                    if peaks[j] > 1:
                        valid = min(valid, t)
            columns.data = moved(columns.data, columns.count * columns.stride, columns.type)
            peaks, left = peaks + columns.count, left - columns.count
        return valid

    cdef Py_ssize_t estimate(
        self, part, const Py_ssize_t[::1] columns, Py_ssize_t first, double *levels
    ) except -1:
        """Do as `scan` for some `columns` and the points from `first`, by their `part` of Psi."""
        cdef Py_ssize_t j, t, count = 0
        cdef double bound, length
        values, errors = part.estimate(np.asarray(self.residuals[first : self.stop]))
        cdef const double[:, :] duals = values
        cdef const double[:] doubts = np.zeros(len(columns)) if errors is None else errors
        for j in range(columns.shape[0]):
            levels[columns[j]] = 0
        for t in range(first, self.stop):
            length = sqrt(dot(self.m, &self.residuals[t, 0], &self.residuals[t, 0]))
            for j in range(columns.shape[0]):
                bound = max(duals[t - first, j], self.mirror * duals[t - first, j])
                bound += length * doubts[j]
                if not bound <= 1 and not levels[columns[j]]:
                    levels[columns[j]], count = level_of(t, bound), count + 1
        return count

    cdef Py_ssize_t cleared(self) noexcept nogil:
        """How many leading points the last scan cleared. Without norms, no leftover is allowed."""
        cdef Py_ssize_t t = self.first
        while t < self.stop and not self.crossings[t] and (self.has_norms or not self.lengths[t]):
            t += 1
        return t - self.first

    cdef bint is_complete(self) noexcept nogil:
        """Whether the basis holds every residual."""
        return largest_of(self.stop - self.first, &self.lengths[self.first]) == 0

    cdef bint is_exact(self) noexcept nogil:
        """Whether the bounds are the values."""
        return self.exact_rank == self.rank and self.is_complete()

    cdef bint is_coarse(self) noexcept nogil:
        """Whether the last point's bounds owe more to the estimates than to its leftover."""
        return self.relative_error * self.roughness[self.stop - 1] > self.lengths[self.stop - 1]

    cdef void forget_estimates(self) noexcept nogil:
        """Keep only the part of the basis that was swept exactly."""
        if self.exact_rank < self.rank:
            self.rank = self.exact_rank
            self.split()

    cdef Rows directions(self, Py_ssize_t most, bint from_last) noexcept nogil:
        """Return new basis vectors, which hold one inexact residual and the others nearly.

        That is the first, which is sure to be settled, or the last, whose margins are thinnest.
        """
        if self.rank >= self.capacity:
            self.rank = self.exact_rank = 0
            self.split()
        return block(self.basis, self.rank, self.rank + self.choose_directions(most, from_last))

    cdef void extend(self, Py_ssize_t count, const double *errors) noexcept nogil:
        """Adopt the `directions`, whose sweep is in place, and has these `errors` unless NULL."""
        cdef Py_ssize_t i, j, sampled = 0
        cdef double[64] ratios
        if errors:
            for j in range(self.n):
                self.errors[j] = max(self.errors[j], errors[j])
            for i in range(64):
                j = i * self.n // 64
                if self.norms[j] > 0:
                    ratios[sampled], sampled = errors[j] / self.norms[j], sampled + 1
            self.relative_error = kth_highest(ratios, sampled, (sampled + 1) // 2) if sampled else 0
        elif self.exact_rank == self.rank:
            self.exact_rank += count
        self.rank += count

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
            self.lengths[t] = sqrt(dot(self.m, &self.leftovers[t, 0], &self.leftovers[t, 0]))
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

    cdef Py_ssize_t scan(self, double share, Py_ssize_t enough, double *levels) noexcept nogil:
        """Count the columns whose bound passes the limit, with this `share` of its slack.

        One that first crosses at point t gets the `level_of` its bound there, and the
        others zero. Once `enough` have crossed, it skips the points after theirs.
        """
        cdef Py_ssize_t j, t, width, clear, start = 0, found = 0, sooner = 0
        cdef Py_ssize_t points = self.stop - self.first
        cdef Py_ssize_t *crossings = &self.crossings[self.first]
        cdef double[STRIP] peaks
        cdef Rows strip = block(self.correlations, 0, self.rank)
        memset(self.crossings, 0, sizeof(self.crossings))
        memset(levels, 0, self.n * sizeof(double))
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
                    levels[start + j] = level_of(self.first + t, self.estimates[t, j])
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

    cdef Py_ssize_t choose_directions(self, Py_ssize_t most, bint from_last) noexcept nogil:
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
        while count < min(most, size) and values[size - count] > floor:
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
        for _ in range(2):  # The coordinates are free to use: `split` computes them anew.
            self.project_out(block(self.basis, row, row + 1), row, &self.coordinates[0, 0])
        copy_scaled(self.m, 1 / sqrt(dot(self.m, vector, vector)), vector, vector)
