"""The Gram matrix of a block of rows, which may be weighted or in single precision.

Each thread takes some columns of the lower triangle. It keeps a chunk of their rows in the
second-level cache, and passes the later rows through the first-level one, a group at a time.
"""

from libc.string cimport memset

from onebit._kernels.buffers cimport LINE, doubles_of, on_cache_line
from onebit._kernels.native cimport (
    OF_DOUBLE,
    OF_SINGLE,
    Division,
    Product,
    Rows,
    add_dots,
    do_in_pieces,
    moved,
    poll_interrupt,
    rows_of,
    slice_length,
)


cdef enum:
    GROUP = 6  # As many vectors as a tile takes.
    BLOCK = 96
    CHUNK = 512
    STRIDE = CHUNK + LINE  # Rows that were a page apart would compete for the same cache sets.


def fill_gram(
    gram, matrix, Py_ssize_t start, weights, double scale, int threads, bint is_paired=False
):
    """Complete ``gram = scale * (matrix * weights) @ matrix.T`` from row `start` on.

    If `matrix` `is_paired`, as `products.fill_gram` describes, that takes half the work.
    """
    cdef Rows rows = rows_of(matrix), out = rows_of(gram)
    cdef Py_ssize_t count = rows.count
    if min(out.count, out.length) < count or out.type != OF_DOUBLE or rows.type > OF_SINGLE:
        raise ValueError("the operands of a Gram matrix do not match")
    if is_paired and (start % 2 or count % 2 or weights is not None):
        raise ValueError("paired rows must be whole and unweighted")
    cdef Task task = Task(rows, NULL, <double *>out.data, out.stride, start, 1 + is_paired)
    cdef double last_poll = 0
    if weights is not None:
        task.weights = doubles_of(weights, rows.length)
    with nogil:
        complete(task, scale, threads, &last_poll)


cdef int complete(Task task, double scale, int threads, double *last_poll) except -1 nogil:
    cdef Py_ssize_t i, j, stop, count = task.rows.count, stride = task.stride
    cdef Py_ssize_t step = slice_length(GROUP, <double>count * task.rows.length)
    cdef Division division = Division(size=0, cost=0, grain=4, longest=0)
    cdef double *gram = task.gram
    while task.first < count:
        task.rows.count = division.size = stop = min(task.first + step, count)
        division.cost = (stop - task.first) * (stop + task.first) / 2.0 * task.rows.length
        division.cost /= task.spacing
        # The pieces of a triangle shrink. With two each, the threads finish together.
        division.longest = min(stop // (2 * threads) + 1, BLOCK)
        for i in range(task.first, stop):
            memset(gram + i * stride, 0, stop * sizeof(double))
        do_in_pieces(add_columns, &task, division, threads)
        for i in range(task.first, stop):
            if task.spacing == 2 and i % 2 == 0:
                turn(gram + i * stride, gram + (i + 1) * stride, i)
            for j in range(i + 1):
                gram[i * stride + j] *= scale
                gram[j * stride + i] = gram[i * stride + j]
        task.first = stop
        poll_interrupt(last_poll)
    return 0


cdef void turn(const double *even, double *odd, Py_ssize_t diagonal) noexcept nogil:
    """Derive the products of ``i a`` from those of a, as far as the diagonal."""
    cdef Py_ssize_t j
    for j in range(0, diagonal, 2):
        odd[j], odd[j + 1] = -even[j + 1], even[j]
    odd[diagonal], odd[diagonal + 1] = 0, even[diagonal]


cdef void add_columns(const void *shared, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef const Task *task = <const Task *>shared
    cdef Py_ssize_t offset
    while start < stop:
        offset = 0
        while offset < task.rows.length:
            add_chunk(task, start, min(start + BLOCK, stop), offset)
            offset += CHUNK
        start += BLOCK


cdef void add_chunk(
    const Task *task, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t offset
) noexcept nogil:
    """Add the products of the entries from `offset` on, for the columns from `start` to `stop`."""
    cdef double[GROUP * STRIDE + LINE] room
    cdef double *group = on_cache_line(room)
    cdef Rows rows = task.rows
    cdef Py_ssize_t spacing = task.spacing
    cdef Product product = Product(rows, group, 0, STRIDE, NULL, spacing * task.stride, NULL)
    cdef Py_ssize_t v, first = max(task.first, start), length = min(CHUNK, rows.length - offset)
    cdef bint is_copied = task.weights or rows.type == OF_SINGLE
    product.matrix.data, product.matrix.length = entry(&rows, start, offset), length
    while first < rows.count:
        product.count = min(GROUP, (rows.count - first) // spacing)
        for v in range(product.count * is_copied):
            copy_weighted(task, first + spacing * v, offset, length, group + v * STRIDE)
        if not is_copied:
            product.vectors = <const double *>entry(&rows, first, offset)
            product.vector_stride = spacing * rows.stride
        product.matrix.count = min(stop, first + spacing * product.count) - start
        product.out = task.gram + first * task.stride + start
        add_dots(&product, 1)
        first += spacing * GROUP


cdef inline const void *entry(const Rows *rows, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return moved(rows.data, i * rows.stride + j, rows.type)


cdef inline void copy_weighted(
    const Task *task, Py_ssize_t i, Py_ssize_t offset, Py_ssize_t length, double *target
) noexcept nogil:
    cdef const void *source = entry(&task.rows, i, offset)
    cdef const double *weights = task.weights + offset if task.weights else NULL
    cdef Py_ssize_t j
    if task.rows.type == OF_SINGLE:
        for j in range(length):
            target[j] = (<const float *>source)[j] * (weights[j] if weights else 1)
    else:
        for j in range(length):
            target[j] = (<const double *>source)[j] * weights[j]
