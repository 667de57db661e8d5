"""The likelihood of signs, row by row. `channels/signs.py` gives the model.

Every function takes a `SignChannel` and a cavity.
"""

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, log, sqrt

from onebit._algorithms.bayes.channels.likelihood cimport Likelihood, Unit
from onebit._kernels.buffers cimport doubles_of

from numpy import empty


# Phi and phi come from Taylor series about these knots, at a fifth of the price of erfc and exp.
cdef enum:
    REACH = 12
    KNOTS_PER_UNIT = 64
    KNOTS = 2 * REACH * KNOTS_PER_UNIT + 1

cdef double[KNOTS] knot_areas, knot_densities


cdef void fill_knots() noexcept:
    cdef double t
    for knot in range(KNOTS):
        t = knot / <double>KNOTS_PER_UNIT - REACH
        knot_areas[knot] = erfc(-t * M_SQRT1_2) / 2
        knot_densities[knot] = exp(-t * t / 2) / sqrt(2 * M_PI)


fill_knots()


cdef struct Four:  # Unlike an array, it stays in registers.
    double a, b, c, d


cdef Bits bits_of(channel, cavity) except *:
    cdef Py_ssize_t m = len(channel.y)
    return Bits(
        m, doubles_of(channel.y, m), doubles_of(channel.weights, m), doubles_of(channel.gains, m),
        doubles_of(cavity[0], m), doubles_of(cavity[1], m),
        channel.noise, channel.rates[0], channel.rates[len(channel.rates) - 1],
    )


cdef inline Terms terms_of(const Bits *bits, Py_ssize_t i) noexcept nogil:
    cdef double noise = bits.noise * bits.gains[i]
    return terms_at(bits, i, bits.means[i], 1 / sqrt(bits.variances[i] + noise * noise))


cdef inline Terms terms_at(
    const Bits *bits, Py_ssize_t i, double mean, double sharpness
) noexcept nogil:
    cdef double t = bits.y[i] * mean * sharpness, contrast = 1 - bits.lost - bits.gained
    if not -REACH < t < REACH:  # NaN too, which must not become an index.
        t = REACH if t > 0 else -REACH
    cdef int knot = <int>((t + REACH) * KNOTS_PER_UNIT + 0.5)
    cdef double centre = knot * (1.0 / KNOTS_PER_UNIT) - REACH, h = t - centre
    # The terms of phi(centre + h) / phi(centre) obey the recurrence of Hermite's polynomials.
    cdef double u = -centre * h, w = h * h
    cdef double second = (u * u - w) * (1.0 / 2), third = u * (second - w) * (1.0 / 3)
    cdef double fourth = (u * third - w * second) * (1.0 / 4)
    cdef double fifth = (u * fourth - w * third) * (1.0 / 5)
    cdef double agreement = knot_areas[knot] + knot_densities[knot] * h * (
        1 + u * (1.0 / 2) + second * (1.0 / 3) + third * (1.0 / 4) + fourth * (1.0 / 5)
    )
    cdef double arrivals = (bits.gained + bits.lost + bits.y[i] * (bits.gained - bits.lost)) / 2
    return Terms(
        sharpness, t, agreement, arrivals + contrast * agreement,
        contrast * knot_densities[knot] * (1 + u + second + third + fourth + fifth),
    )


cdef inline void store_scores(
    const Bits *bits, Py_ssize_t i, Terms terms, double *gradients, double *information
) noexcept nogil:
    cdef double slope = terms.slope * terms.sharpness
    cdef double share = bits.weights[i] * slope / (terms.chance * (1 - terms.chance))
    gradients[i], information[i] = bits.y[i] * share * (1 - terms.chance), share * slope


def score(channel, cavity, bint is_observed):
    """Return the gradient of each row's log-probability in its mean, and the curvature.

    That is Fisher's information, or else the observed curvature where it is positive.
    """
    cdef Bits bits = bits_of(channel, cavity)
    cdef Py_ssize_t i, m = bits.count
    cdef Terms terms
    cdef double hazard
    both = empty(m), empty(m)
    cdef double *gradients = doubles_of(both[0], m)
    cdef double *curvatures = doubles_of(both[1], m)
    with nogil:
        for i in range(m):
            terms = terms_of(&bits, i)
            store_scores(&bits, i, terms, gradients, curvatures)
            if is_observed:
                hazard = terms.slope / terms.chance
                curvatures[i] = max(hazard * (hazard + terms.t), 0)
                curvatures[i] *= bits.weights[i] * terms.sharpness * terms.sharpness
    return both


def chances(channel, cavity):
    """Return the probability of each bit, and the posterior probability that it was flipped."""
    cdef Bits bits = bits_of(channel, cavity)
    cdef Py_ssize_t i, m = bits.count
    cdef Terms terms
    cdef double rate
    both = empty((2, m))
    cdef double *out = doubles_of(both, 2 * m)
    with nogil:
        for i in range(m):
            terms, rate = terms_of(&bits, i), bits.gained if bits.y[i] > 0 else bits.lost
            out[i] = terms.chance
            out[m + i] = min(rate * max(1 - terms.agreement, 0) / terms.chance, 1)
    return both


def derivatives(channel, cavity):
    """Return the gradient and Fisher's information in log(noise), lost, gained and an offset.

    Only the lower triangle is filled. The offset is in units of the channel's `size`.
    """
    cdef Bits bits = bits_of(channel, cavity)
    cdef Py_ssize_t i
    cdef Terms terms
    cdef double relative, share, noise, lost, gained, offset, size = channel.size
    cdef Four sums, by_noise, by_lost, by_gained, by_offset
    sums = by_noise = by_lost = by_gained = by_offset = Four(0, 0, 0, 0)
    with nogil:
        for i in range(bits.count):
            terms = terms_of(&bits, i)
            # The slopes of the chance of the bit that arrived.
            relative = bits.gains[i] * terms.sharpness
            noise = -terms.slope * terms.t * (bits.noise * relative) * (bits.noise * relative)
            lost = (1 - bits.y[i]) / 2 - terms.agreement
            gained, offset = lost + bits.y[i], bits.y[i] * terms.slope * relative * size
            share = bits.weights[i] / (terms.chance * (1 - terms.chance))
            add(&sums, share * (1 - terms.chance), noise, lost, gained, offset)
            add(&by_noise, share * noise, noise, 0, 0, 0)
            add(&by_lost, share * lost, noise, lost, 0, 0)
            add(&by_gained, share * gained, noise, lost, gained, 0)
            add(&by_offset, share * offset, noise, lost, gained, offset)
    return listed(sums), [listed(by_noise), listed(by_lost), listed(by_gained), listed(by_offset)]


cdef inline void add(
    Four *sums, double weight, double a, double b, double c, double d
) noexcept nogil:
    sums.a, sums.b = sums.a + weight * a, sums.b + weight * b
    sums.c, sums.d = sums.c + weight * c, sums.d + weight * d


cdef list listed(Four sums):
    return [sums.a, sums.b, sums.c, sums.d]


cdef Terms terms_of_value(const Bits *bits, Py_ssize_t i, double value) noexcept nogil:
    """The terms of a value that is certain, and in units of the noise."""
    return terms_at(bits, i, value, 1)


cdef class Signs(Likelihood):
    """The likelihood of a `SignChannel`."""

    cdef object channel, sharpness
    cdef Bits bits
    cdef const double *sharpnesses

    def __init__(self, channel):
        self.channel, self.sharpness = channel, 1 / channel.gains
        self.bits = bits_of(channel, (channel.y, channel.y))  # `evaluate` reads no cavity.
        self.sharpnesses = doubles_of(self.sharpness, self.bits.count)

    cdef double evaluate(
        self, const double *values, Unit *unit, double *gradients, double *curvatures
    ) noexcept nogil:
        cdef Bits bits = self.bits
        cdef Py_ssize_t i
        cdef Terms terms
        cdef double total = 0, product = 1  # A logarithm costs more than all else in a row.
        for i in range(bits.count):
            terms = terms_at(&bits, i, values[i], self.sharpnesses[i])
            store_scores(&bits, i, terms, gradients, curvatures)
            if bits.weights[i] == 1 and product > 1e-200:
                product *= terms.chance
            else:
                total, product = total + log(product) + bits.weights[i] * log(terms.chance), 1
        return total + log(product)
