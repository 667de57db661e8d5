"""The likelihood of signs, row by row. `channels/signs.py` gives the model.

Every function takes a `SignChannel` and a `Cavity`.
"""

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, sqrt
from libc.string cimport memset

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


cdef struct Bits:
    Py_ssize_t count
    const double *y
    const double *weights
    const double *gains
    const double *means
    const double *variances
    double noise, lost, gained


cdef struct Terms:
    double sharpness  # 1 / sqrt(v + noise^2)
    double t  # Signed so that it is positive where the prediction agrees with the bit.
    double agreement  # Phi(t)
    double chance  # Of the bit that arrived.
    double slope  # Of that chance, in t.


cdef Bits bits_of(channel, cavity) except *:
    cdef Py_ssize_t m = len(channel.y)
    return Bits(
        m, doubles_of(channel.y, m), doubles_of(channel.weights, m), doubles_of(channel.gains, m),
        doubles_of(cavity.means, m), doubles_of(cavity.variances, m),
        channel.noise, channel.lost, channel.gained,
    )


cdef inline Terms terms_of(const Bits *bits, Py_ssize_t i) noexcept nogil:
    cdef double noise = bits.noise * bits.gains[i], contrast = 1 - bits.lost - bits.gained
    cdef double sharpness = 1 / sqrt(bits.variances[i] + noise * noise)
    cdef double t = bits.y[i] * bits.means[i] * sharpness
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


def score(channel, cavity):
    """Return the gradient of each row's log-probability in its mean, and Fisher's information."""
    cdef Bits bits = bits_of(channel, cavity)
    cdef Py_ssize_t i, m = bits.count
    cdef Terms terms
    cdef double slope, share
    both = empty(m), empty(m)
    cdef double *gradient = doubles_of(both[0], m)
    cdef double *information = doubles_of(both[1], m)
    with nogil:
        for i in range(m):
            terms = terms_of(&bits, i)
            slope = terms.slope * terms.sharpness
            share = bits.weights[i] * slope / (terms.chance * (1 - terms.chance))
            gradient[i], information[i] = bits.y[i] * share * (1 - terms.chance), share * slope
    return both


def chances(channel, cavity):
    """Return the probability of each bit."""
    cdef Bits bits = bits_of(channel, cavity)
    cdef Py_ssize_t i
    probabilities = empty(bits.count)
    cdef double *out = doubles_of(probabilities, bits.count)
    with nogil:
        for i in range(bits.count):
            out[i] = terms_of(&bits, i).chance
    return probabilities


def flip_probability(channel, cavity):
    """Return the posterior probability that each bit was flipped."""
    cdef Bits bits = bits_of(channel, cavity)
    cdef Py_ssize_t i
    cdef Terms terms
    cdef double rate
    probabilities = empty(bits.count)
    cdef double *out = doubles_of(probabilities, bits.count)
    with nogil:
        for i in range(bits.count):
            terms, rate = terms_of(&bits, i), bits.gained if bits.y[i] > 0 else bits.lost
            out[i] = min(rate * max(1 - terms.agreement, 0) / terms.chance, 1)
    return probabilities


def derivatives(channel, cavity):
    """Return the gradient and Fisher's information in log(noise), lost, gained and an offset."""
    cdef Bits bits = bits_of(channel, cavity)
    cdef Py_ssize_t i, a, b
    cdef Terms terms
    cdef double relative, share
    cdef double[4] slopes  # Of the chance of the bit that arrived.
    cdef double[4] sums
    cdef double[4][4] products
    memset(sums, 0, sizeof(sums))
    memset(products, 0, sizeof(products))
    with nogil:
        for i in range(bits.count):
            terms = terms_of(&bits, i)
            relative = bits.gains[i] * terms.sharpness
            slopes[0] = -terms.slope * terms.t * (bits.noise * relative) * (bits.noise * relative)
            slopes[1] = (1 - bits.y[i]) / 2 - terms.agreement
            slopes[2] = (1 + bits.y[i]) / 2 - terms.agreement
            slopes[3] = bits.y[i] * terms.slope * relative
            share = bits.weights[i] / (terms.chance * (1 - terms.chance))
            for a in range(4):
                sums[a] += share * (1 - terms.chance) * slopes[a]
                for b in range(a + 1):
                    products[a][b] += share * slopes[a] * slopes[b]
    both = empty(4), empty((4, 4))
    cdef double *gradient = doubles_of(both[0], 4)
    cdef double *information = doubles_of(both[1], 16)
    for a in range(4):
        gradient[a] = sums[a]
        for b in range(a + 1):
            information[4 * a + b] = information[4 * b + a] = products[a][b]
    return both
