cdef class Factor:
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t most, capacity, stride
    cdef double[:, ::1] lower
    cdef double[:, ::1] panel
    cdef Py_ssize_t[::1] order
    cdef Py_ssize_t[::1] entering
    cdef unsigned char[::1] is_member
    cdef const double[:, ::1] gram
    cdef Py_ssize_t width
    cdef int threads
    cdef double last_poll
    cdef Py_ssize_t unpolled  # Multiply-adds since the clock was read.
    cdef Py_ssize_t whitened  # How many leading members have their entry of `projections`.
    cdef double[::1] projections

    cdef int allocate(self, Py_ssize_t columns, Py_ssize_t rows) except -1
    cdef void resize(self, Py_ssize_t width) noexcept nogil
    cdef int match(self, const double *wanted) except -1 nogil
    cdef int append(
        self, const Py_ssize_t *columns, Py_ssize_t count, double tolerance
    ) except -1 nogil
    cdef Py_ssize_t append_panel(
        self, const Py_ssize_t *columns, Py_ssize_t count, double tolerance
    ) noexcept nogil
    cdef void remove(self, Py_ssize_t position) noexcept nogil
    cdef void truncate(self, Py_ssize_t size) noexcept nogil
    cdef void forward(self, double *rows, Py_ssize_t count, Py_ssize_t stride) noexcept nogil
    cdef void subtract_dots(
        self, double *rows, Py_ssize_t count, Py_ssize_t stride, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil
    cdef int poll(self, Py_ssize_t work) except -1 nogil
    cdef double explained(self, const double *b) noexcept nogil
    cdef void solve_in_place(self, double *x) noexcept nogil
