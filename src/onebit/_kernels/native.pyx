"""The bridge to the C kernels, for Python and for the other compiled modules."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from numpy import zeros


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

    int best_variant()
    void run_dots(const Product *product, int variant, int threads)
    void run_combine(const Product *product, int variant, int threads)
    void run_gather(const Gather *gather, int threads)


cdef Py_ssize_t WORK_PER_SLICE = 1 << 30  # Multiply-adds.
cdef Py_ssize_t PANEL = 24
cdef int variant = best_variant()
VARIANTS = ("baseline", "avx2", "avx512")[: variant + 1]


def use_variant(name):
    """Switch the whole process to one of `VARIANTS`, for tests and benchmarks."""
    global variant
    variant = VARIANTS.index(name)


cdef void add_dots(const Product *product, int threads) noexcept nogil:
    run_dots(product, variant, threads)


cdef void add_combinations(const Product *product, int threads) noexcept nogil:
    run_combine(product, variant, threads)


cdef int poll_interrupt(double *last_poll) except -1 nogil:
    """Raise a pending KeyboardInterrupt, taking the GIL ten times a second at most."""
    cdef timespec clock
    clock_gettime(CLOCK_MONOTONIC, &clock)
    cdef double now = clock.tv_sec + 1e-9 * clock.tv_nsec
    if last_poll[0] == 0:
        last_poll[0] = now
    elif now - last_poll[0] > 0.1:
        last_poll[0] = now
        with gil:
            PyErr_CheckSignals()
    return 0


cdef Rows rows_of(array) except *:
    """Describe a 2-D array of floats or doubles, for as long as the caller keeps it alive.

    A typed memoryview would take longer to make than a small product takes to compute.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef Py_ssize_t size = view.itemsize
    try:
        if view.ndim != 2 or size not in (sizeof(float), sizeof(double)):
            raise ValueError("a product needs 2-D arrays of single or double precision")
        if view.len and view.shape[1] > 1 and view.strides[1] != size:
            raise ValueError("a product needs contiguous rows")
        return Rows(
            view.buf, size == sizeof(float), view.shape[0], view.shape[1], view.strides[0] // size,
            NULL,
        )
    finally:
        PyBuffer_Release(&view)


def address(array):
    """Return where the data of an array start."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    start = <size_t>view.buf
    PyBuffer_Release(&view)
    return start


def product(
    bint combining, vectors, matrix, const Py_ssize_t[::1] chosen, double[::1] squares, int threads
):
    """Return ``vectors @ matrix[chosen]`` if `combining`, and else ``vectors @ matrix[chosen].T``.

    `chosen` must be in range. It and `squares` may be None. `tiles.h` says what `squares` gets.
    """
    cdef Rows rows = rows_of(matrix), weights = rows_of(vectors)
    if chosen is not None:
        rows.count = chosen.shape[0]
    cdef Py_ssize_t width = rows.length if combining else rows.count
    if (
        weights.is_single
        or weights.length != (rows.count if combining else rows.length)
        or (squares is not None and squares.shape[0] != width)
    ):
        raise ValueError("the operands of a product do not match")
    out = zeros((weights.count, width))
    if not (weights.count and rows.count and rows.length):
        return out
    if chosen is not None:
        rows.chosen = &chosen[0]
    cdef Product whole = Product(
        rows, <const double *>weights.data, weights.count, weights.stride,
        <double *>rows_of(out).data, width, NULL,
    )
    if squares is not None:
        whole.squares = &squares[0]
    with nogil:
        add_in_slices(combining, whole, threads)
    return out


cdef int add_in_slices(bint combining, Product part, int threads) except -1 nogil:
    """Add a product a slice of rows at a time, so that Ctrl-C gets through."""
    cdef Py_ssize_t left = part.matrix.count
    cdef Py_ssize_t step = WORK_PER_SLICE // ((part.count + 4) * part.matrix.length) + 1
    cdef Py_ssize_t item_size = sizeof(float) if part.matrix.is_single else sizeof(double)
    cdef Py_ssize_t row_bytes = part.matrix.stride * item_size
    cdef double last_poll = 0
    while True:
        poll_interrupt(&last_poll)
        part.matrix.count = min(step, left)
        if combining:
            add_combinations(&part, threads)
        else:
            add_dots(&part, threads)
        left -= step
        if left <= 0:
            return 0
        if part.matrix.chosen:
            part.matrix.chosen += step
        else:
            part.matrix.data = <const char *>part.matrix.data + step * row_bytes
        if combining:
            part.vectors += step
        else:
            part.out += step
            part.squares = part.squares + step if part.squares else NULL


def fill_gram(
    double[:, ::1] gram, matrix, Py_ssize_t start, const double[::1] weights, double scale,
    scratch, int threads,
):
    """Complete ``gram = scale * (matrix * weights) @ matrix.T`` from row `start` on.

    The rows of `scratch` hold one weighted panel. It may be None, as `weights` may, if `matrix`
    is in double precision.
    """
    cdef Rows rows = rows_of(matrix), panel = rows if scratch is None else rows_of(scratch)
    cdef Py_ssize_t i, j, first = start, count = rows.count
    cdef bint copies = scratch is not None, is_weighted = weights is not None
    cdef double *target
    cdef double last_poll = 0
    if min(gram.shape[0], gram.shape[1]) < count or panel.length != rows.length or panel.is_single:
        raise ValueError("the operands of a Gram matrix do not match")
    cdef Product part = Product(rows, NULL, 0, panel.stride, NULL, gram.shape[1], NULL)
    with nogil:
        while first < count:
            part.count = min(PANEL, panel.count, count - first)
            part.matrix.count, part.out = first + part.count, &gram[first, 0]
            part.vectors = <const double *>panel.data + (0 if copies else first * panel.stride)
            for i in range(first, first + part.count):
                memset(&gram[i, 0], 0, part.matrix.count * sizeof(double))
                if copies:
                    target = <double *>panel.data + (i - first) * panel.stride
                    copy_row(&rows, i, target)
                    for j in range(rows.length * is_weighted):
                        target[j] *= weights[j]
            add_in_slices(False, part, threads)
            for i in range(first, first + part.count):
                for j in range(i + 1):
                    gram[j, i] = gram[i, j] = scale * gram[i, j]
            first += part.count
            poll_interrupt(&last_poll)


cdef void copy_row(const Rows *rows, Py_ssize_t i, double *target) noexcept nogil:
    cdef Py_ssize_t j
    if rows.is_single:
        for j in range(rows.length):
            target[j] = (<const float *>rows.data)[i * rows.stride + j]
    else:
        memcpy(target, <const double *>rows.data + i * rows.stride, rows.length * sizeof(double))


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
    Py_ssize_t item_size,
    const Py_ssize_t[::1] columns,
    unsigned char[:, :] out,
    int threads,
):
    """Copy `columns` of `source` into the rows of `out`. Both are viewed as bytes."""
    cdef Gather job = Gather(
        <const char *>&source[0, 0],
        source.shape[0],
        source.strides[0],
        item_size,
        &columns[0],
        columns.shape[0],
        <char *>&out[0, 0],
        out.strides[0],
    )
    with nogil:
        run_gather(&job, threads)
