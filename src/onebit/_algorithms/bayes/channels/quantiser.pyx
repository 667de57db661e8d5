"""The likelihood of intervals, row by row. `intervals.py` gives the model."""

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, log, sqrt

from onebit._algorithms.bayes.channels.likelihood cimport Likelihood, Unit
from onebit._kernels.buffers cimport doubles_of

from numpy import empty


cdef double FAR = 30  # Standard deviations, at which an interval may as well be endless.


cdef struct Interval:
    double a, b  # Its ends, in standard deviations from the mean.
    double inside  # Phi(b) - Phi(a)
    double at_a, at_b  # phi(a) and phi(b)


cdef inline Interval interval(double a, double b) noexcept nogil:
    a, b = min(max(a, -FAR), FAR), min(max(b, -FAR), FAR)
    cdef double side = -M_SQRT1_2 if b < -a else M_SQRT1_2  # The lower tail has the digits.
    return Interval(
        a, b, abs(erfc(side * b) - erfc(side * a)) / 2,
        exp(-a * a / 2) / sqrt(2 * M_PI), exp(-b * b / 2) / sqrt(2 * M_PI),
    )


def masses(lower, upper):
    """Return the standard normal mass between these ends, and two derivatives in its mean."""
    cdef Py_ssize_t i, m = len(lower)
    cdef const double *a = doubles_of(lower, m)
    cdef const double *b = doubles_of(upper, m)
    cdef Interval one
    rows = empty((3, m))
    cdef double *out = doubles_of(rows, 3 * m)
    with nogil:
        for i in range(m):
            one = interval(a[i], b[i])
            out[i], out[m + i] = one.inside, one.at_a - one.at_b
            out[2 * m + i] = one.a * one.at_a - one.b * one.at_b
    return rows


cdef class Intervals(Likelihood):
    """A code has the chance ``stray + contrast * P``, and log P is concave in z and the unit."""

    cdef const double[::1] lower, upper, gains, weights
    cdef double stray, contrast

    def __init__(self, channel, stray, contrast):
        self.lower, self.upper, self.has_unit = channel.lower, channel.upper, True
        self.gains, self.weights = channel.gains, channel.weights
        self.stray, self.contrast = stray, contrast

    cdef double evaluate(
        self, const double *values, Unit *unit, double *gradients, double *curvatures
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef Interval one
        cdef double total = 0, z, chance, true, A, B, aa, ab, bb, low, high, bend, level
        unit.gradient = unit.curvature = 0
        for i in range(self.lower.shape[0]):
            z = values[i] / self.gains[i]
            one = interval(unit.value * self.lower[i] - z, unit.value * self.upper[i] - z)
            chance = self.stray + self.contrast * one.inside
            true = self.weights[i] * self.contrast * one.inside / chance
            total += self.weights[i] * log(chance)
            # The derivatives of -log P in a and b. An endless interval has the ends FAR.
            A, B = one.at_a / (one.inside + 1e-300), one.at_b / (one.inside + 1e-300)
            A, B = (A, B) if one.inside else (0.0, 0.0)
            aa, ab, bb = A * (A - one.a), -A * B, B * (B + one.b)
            low, high = (one.a + z) / unit.value, (one.b + z) / unit.value
            bend = max(aa + 2 * ab + bb, 1e-12)
            level = -(low * (aa + ab) + high * (bb + ab)) / bend
            gradients[i] = true * (A - B) / self.gains[i]
            curvatures[i] = true * bend / self.gains[i] ** 2
            unit.levels[i] = level * self.gains[i]
            unit.gradient += true * (high * B - low * A)
            unit.curvature += true * (high - low) ** 2 * max(aa * bb - ab * ab, 0) / bend
        return total
