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


cdef Terms terms_of_value(const Bits *bits, Py_ssize_t i, double value) noexcept nogil
