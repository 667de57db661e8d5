from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer


cdef inline void *data_of(array, Py_ssize_t size) except NULL:
    """Point to a contiguous array of `size` bytes, for as long as the caller keeps it alive.

    A typed memoryview takes longer to make than a loop over a small array takes to run.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void *data = view.buf
    cdef Py_ssize_t length = view.len
    PyBuffer_Release(&view)
    if length != size:
        raise ValueError("an array is not of the size and type that a kernel expects")
    return data


cdef inline double *doubles_of(array, Py_ssize_t count) except NULL:
    return <double *>data_of(array, count * sizeof(double))


cdef inline Py_ssize_t *indices_of(array, Py_ssize_t count) except NULL:
    return <Py_ssize_t *>data_of(array, count * sizeof(Py_ssize_t))


cdef enum:
    LINE = 8  # Doubles in a cache line.


cdef inline double *on_cache_line(double *room) noexcept nogil:
    """The first cache line within `room`, which must have a LINE to spare."""
    return room + -(<size_t>room // sizeof(double)) % LINE
