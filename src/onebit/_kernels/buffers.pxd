from cpython.buffer cimport PyBUF_FORMAT, PyBUF_ND, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport strchr


cdef extern from "Python.h":
    const bint PY_LITTLE_ENDIAN


cdef inline const char *type_among(const char *codes, const char *format) noexcept:
    """Find a buffer's type among some `codes` of the module struct, or return NULL."""
    cdef char native = c"<" if PY_LITTLE_ENDIAN else c">"
    return strchr(codes, format[format[0] == c"=" or format[0] == native])


cdef inline void *data_of(array, Py_ssize_t size, const char *codes) except NULL:
    """Point to a contiguous array of `size` bytes, for as long as the caller keeps it alive.

    Its type must be among the `codes`. A typed memoryview takes longer to make than a loop over a
    small array takes to run.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_ND | PyBUF_FORMAT)
    cdef void *data = view.buf
    cdef bint fits = view.len == size and view.itemsize == 8 and type_among(codes, view.format)
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError("an array is not of the size and type that a kernel expects")
    return data


cdef inline double *doubles_of(array, Py_ssize_t count) except NULL:
    return <double *>data_of(array, count * sizeof(double), b"d")


cdef inline Py_ssize_t *indices_of(array, Py_ssize_t count) except NULL:
    return <Py_ssize_t *>data_of(array, count * sizeof(Py_ssize_t), b"lqn")


cdef enum:
    LINE = 8  # Doubles in a cache line.


cdef inline double *on_cache_line(double *room) noexcept nogil:
    """The first cache line within `room`, which must have a LINE to spare."""
    return room + -(<size_t>room // sizeof(double)) % LINE
