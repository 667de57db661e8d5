cdef struct Unit:
    double value
    double gradient
    double curvature  # What the sum of ``curvatures * levels**2`` lacks of it.
    double *levels  # The change of each value that is most like a change of the unit.


cdef class Likelihood:
    cdef readonly bint has_unit

    cdef double evaluate(
        self, const double *values, Unit *unit, double *gradients, double *curvatures
    ) noexcept nogil
