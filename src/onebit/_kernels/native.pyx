"""The bridge to the C kernels, for Python and for the other compiled modules."""

from cpython.buffer cimport PyBUF_FORMAT, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy

from onebit._kernels.buffers cimport type_among

from numpy import intc, zeros


cdef extern from "platform.h" nogil:
    enum:
        AVX2

    int best_variant()
    double monotonic_seconds()
    double physical_memory()


cdef extern from "parallel.h" nogil:
    ctypedef struct Gather:
        const char *source
        Py_ssize_t row_count
        Py_ssize_t stride
        Py_ssize_t item_size
        const Py_ssize_t *columns
        Py_ssize_t column_count
        char *out
        Py_ssize_t out_stride

    ctypedef struct Rounding:
        void *data
        int type
        Py_ssize_t stride
        const double *gains
        double *errors

    ctypedef struct Method:
        int variant
        int in_integers
        int combining
        const Rounding *rounding

    void run_product(const Product *product, Method method, int threads)
    void run_pieces(Piece do_piece, const void *task, Division division, int threads)
    void run_hadamard(double *rows, Py_ssize_t count, Py_ssize_t length, int variant, int threads)
    void touch_pages(char *memory, Py_ssize_t size, int threads)
    void run_gather(const Gather *gather, int threads)


cdef Py_ssize_t WORK_PER_SLICE = 1 << 30  # Multiply-adds.
cdef Py_ssize_t BYTES_PER_SLICE = 1 << 28
cdef int variant = best_variant()
VARIANTS = ("plain", "baseline", "avx2", "avx512")[: variant + 1]
cdef const char *TYPE_CODES = b"dfhbB?"  # NumPy's, for the types of `tiles.h` in their order.
INTEGER_TYPES = TYPE_CODES[OF_INT16:].decode()


def use_variant(name):
    """Switch the whole process to one of `VARIANTS`, for tests and benchmarks."""
    global variant
    variant = VARIANTS.index(name)


def is_wide():
    """Tell whether the variant in use has registers of at least 256 bits."""
    return variant >= AVX2


def machine_memory():
    """Return how many bytes of memory the machine has, or infinity if that is unknown."""
    return physical_memory()


cdef void add_dots(const Product *product, int threads) noexcept nogil:
    run_product(product, Method(variant, False, False, NULL), threads)


cdef void add_combinations(const Product *product, int threads) noexcept nogil:
    run_product(product, Method(variant, False, True, NULL), threads)


cdef void do_in_pieces(
    Piece do_piece, const void *task, Division division, int threads
) noexcept nogil:
    run_pieces(do_piece, task, division, threads)


cdef int poll_interrupt(double *last_poll) except -1 nogil:
    """Raise a pending KeyboardInterrupt, taking the GIL ten times a second at most."""
    cdef double now = monotonic_seconds()
    if last_poll[0] == 0:
        last_poll[0] = now
    elif now - last_poll[0] > 0.1:
        last_poll[0] = now
        with gil:
            PyErr_CheckSignals()
    return 0


cdef Rows rows_of(array) except *:
    """Describe a 2-D array of a type in `tiles.h`, for as long as the caller keeps it alive.

    A typed memoryview would take longer to make than a small product takes to compute.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES | PyBUF_FORMAT)
    cdef Py_ssize_t size = view.itemsize
    cdef const char *code = type_among(TYPE_CODES, view.format)
    try:
        if view.ndim != 2 or not code:
            raise ValueError("a product needs 2-D arrays of floats or small integers")
        if view.len and view.shape[1] > 1 and view.strides[1] != size:
            raise ValueError("a product needs contiguous rows")
        return Rows(
            view.buf, code - TYPE_CODES, view.shape[0], view.shape[1], view.strides[0] // size, NULL
        )
    finally:
        PyBuffer_Release(&view)


cpdef size_t address(array) except? 0:
    """Return where the data of an array start."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef size_t start = <size_t>view.buf
    PyBuffer_Release(&view)
    return start


def product(
    bint combining, vectors, matrix, const Py_ssize_t[::1] chosen, squares, int threads,
    rounding=None,
):
    """Return ``vectors @ matrix[chosen]`` if `combining`, and else ``vectors @ matrix[chosen].T``.

    `chosen` must be in range. It and `squares` may be None. Vectors of int16 give int32 sums.
    `rounding` is the copy to fill, its gains and its errors. `tiles.h` has the details.
    """
    cdef Rows rows = rows_of(matrix), weights = rows_of(vectors)
    if chosen is not None:
        rows.count = chosen.shape[0]
    cdef Py_ssize_t width = rows.length if combining else rows.count
    cdef Method method = Method(variant, weights.type == OF_INT16, combining, NULL)
    sum_type = intc if method.in_integers else float
    if (
        (rows.type < OF_INT16 if method.in_integers else weights.type != OF_DOUBLE)
        or weights.length != (rows.count if combining else rows.length)
        or (squares is not None and (len(squares), squares.dtype) != (width, sum_type))
        or (squares is not None and not squares.flags.contiguous)
        or (squares is None and rounding is not None)
    ):
        raise ValueError("the operands of a product do not match")
    out = zeros((weights.count, width), sum_type)
    if not (weights.count and rows.count and rows.length):
        return out
    if chosen is not None:
        rows.chosen = &chosen[0]
    cdef Product whole = Product(
        rows, <const double *>weights.data, weights.count, weights.stride,
        <double *>address(out), width, NULL,
    )
    if squares is not None:
        whole.squares = <double *>address(squares)
    cdef Rounding copying
    if rounding is not None:
        copying = begin_rounding(rows, width, rounding[0], rounding[1], rounding[2], threads)
        method.rounding = &copying
    with nogil:
        add_in_slices(whole, method, threads)
    return out


cdef Rounding begin_rounding(
    Rows rows, Py_ssize_t width, integers, const double[::1] gains, double[::1] errors, int threads
) except *:
    cdef Rows copy = rows_of(integers)
    if (
        (rows.type, copy.type)
        not in [(OF_DOUBLE, OF_INT8), (OF_DOUBLE, OF_INT16), (OF_SINGLE, OF_INT16)]
        or copy.count != rows.count
        or copy.length != rows.length
        or gains.shape[0] != width
        or errors.shape[0] != width
    ):
        raise ValueError("the copy does not match the matrix")
    cdef Py_ssize_t size = ((copy.count - 1) * copy.stride + copy.length) * item_size(copy.type)
    cdef Py_ssize_t start = 0
    cdef double last_poll = 0
    with nogil:
        while start < size:
            touch_pages(<char *>copy.data + start, min(size - start, BYTES_PER_SLICE), threads)
            poll_interrupt(&last_poll)
            start += BYTES_PER_SLICE
    return Rounding(<void *>copy.data, copy.type, copy.stride, &gains[0], &errors[0])


cdef int add_in_slices(Product part, Method method, int threads) except -1 nogil:
    """Add a product a slice of rows at a time, so that Ctrl-C gets through."""
    cdef Py_ssize_t left = part.matrix.count
    cdef Py_ssize_t step = WORK_PER_SLICE // ((part.count + 4) * part.matrix.length) + 1
    cdef int sum_type = OF_SINGLE if method.in_integers else OF_DOUBLE  # Only its size counts.
    cdef Rounding rounding = Rounding(NULL, OF_INT8, 0, NULL, NULL)
    cdef double last_poll = 0
    if method.rounding:
        rounding, method.rounding = method.rounding[0], &rounding
    while True:
        poll_interrupt(&last_poll)
        part.matrix.count = min(step, left)
        run_product(&part, method, threads)
        left -= step
        if left <= 0:
            return 0
        if part.matrix.chosen:
            part.matrix.chosen += step
        else:
            part.matrix.data = moved(part.matrix.data, step * part.matrix.stride, part.matrix.type)
        rounding.data = moved(rounding.data, step * rounding.stride, rounding.type)
        if method.combining:
            part.vectors = <double *>moved(
                part.vectors, step, OF_INT16 if method.in_integers else OF_DOUBLE
            )
        else:
            part.out = <double *>moved(part.out, step, sum_type)
            part.squares = <double *>moved(part.squares, step, sum_type)
            rounding.gains = <double *>moved(rounding.gains, step, OF_DOUBLE)
            rounding.errors = <double *>moved(rounding.errors, step, OF_DOUBLE)


def hadamard(double[:, ::1] rows not None, int threads):
    """Overwrite each row with its Walsh-Hadamard transform, unscaled."""
    cdef Py_ssize_t count = rows.shape[0], length = rows.shape[1]
    if length & (length - 1):
        raise ValueError("a Hadamard transform needs a power of two")
    if count and length:
        with nogil:
            run_hadamard(&rows[0, 0], count, length, variant, threads)


def copy_rows(
    const unsigned char[:, :] source, const Py_ssize_t[::1] chosen, unsigned char[:, :] out
):
    """Set ``out = source[chosen]``. Both are viewed as bytes."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(chosen.shape[0]):
            memcpy(&out[i, 0], &source[chosen[i], 0], source.shape[1])


def gather(
    const unsigned char[:, :] source,
    Py_ssize_t size,
    const Py_ssize_t[::1] columns,
    unsigned char[:, :] out,
    int threads,
):
    """Copy `columns` of `source` into the rows of `out`. Both are bytes, `size` to an item."""
    cdef Gather job = Gather(
        <const char *>&source[0, 0],
        source.shape[0],
        source.strides[0],
        size,
        &columns[0],
        columns.shape[0],
        <char *>&out[0, 0],
        out.strides[0],
    )
    with nogil:
        run_gather(&job, threads)
