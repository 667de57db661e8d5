"""The bridge to the C kernels, for Python and for the other compiled modules."""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec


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


cdef int accumulate(
    bint combine,
    Rows rows,
    const double[:, :] vectors,
    double[:, :] out,
    double[::1] squares,
    int threads,
) except -1:
    cdef Py_ssize_t summed = rows.count if combine else rows.length
    cdef Py_ssize_t width = rows.length if combine else rows.count
    if (
        vectors.shape[1] != summed
        or (out.shape[0], out.shape[1]) != (vectors.shape[0], width)
        or (squares is not None and squares.shape[0] != width)
    ):
        raise ValueError("the shapes of a product do not match")
    if vectors.shape[0] == 0:
        return 0
    cdef Product product = Product(
        rows,
        &vectors[0, 0],
        vectors.shape[0],
        vectors.strides[0] // <Py_ssize_t>sizeof(double),
        &out[0, 0],
        out.strides[0] // <Py_ssize_t>sizeof(double),
        NULL,
    )
    if squares is not None:
        product.squares = &squares[0]
    with nogil:
        if combine:
            add_combinations(&product, threads)
        else:
            add_dots(&product, threads)
    return 0


cdef Rows rows_of(const floating[:, :] matrix) noexcept:
    return Rows(
        &matrix[0, 0],
        floating is float,
        matrix.shape[0],
        matrix.shape[1],
        matrix.strides[0] // <Py_ssize_t>sizeof(floating),
        NULL,
    )


def add_product(
    bint combine, matrix, const Py_ssize_t[::1] chosen, vectors, out, squares, int threads
):
    """Add ``vectors @ matrix[chosen]`` to `out`, or with its transpose unless `combine`.

    The rows of each array must be contiguous, and `chosen` (or None) must be in range.
    """
    cdef Rows rows
    if matrix.size == 0 or (chosen is not None and chosen.shape[0] == 0):
        return
    if matrix.itemsize == sizeof(float):
        rows = rows_of[float](matrix)
    else:
        rows = rows_of[double](matrix)
    if chosen is not None:
        rows.count, rows.chosen = chosen.shape[0], &chosen[0]
    accumulate(combine, rows, vectors, out, squares, threads)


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
