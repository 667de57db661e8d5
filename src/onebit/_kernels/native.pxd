cdef extern from "parallel.h" nogil:
    enum:
        OF_DOUBLE, OF_SINGLE, OF_INT16, OF_INT8, OF_UINT8, OF_BOOL

    ctypedef struct Rows:
        const void *data
        int type
        Py_ssize_t count
        Py_ssize_t length
        Py_ssize_t stride
        const Py_ssize_t *chosen

    ctypedef struct Product:
        Rows matrix
        const double *vectors
        Py_ssize_t count
        Py_ssize_t vector_stride
        double *out
        Py_ssize_t out_stride
        double *squares

    ctypedef struct Division:
        Py_ssize_t size
        double cost
        Py_ssize_t grain
        Py_ssize_t longest

    Py_ssize_t item_size(int type)


ctypedef void (*Piece)(const void *task, Py_ssize_t start, Py_ssize_t stop) noexcept nogil

cdef void add_dots(const Product *product, int threads) noexcept nogil
cdef void add_combinations(const Product *product, int threads) noexcept nogil
cdef void do_in_pieces(
    Piece do_piece, const void *task, Division division, int threads
) noexcept nogil
cdef int poll_interrupt(double *last_poll) except -1 nogil
cdef Rows rows_of(array) except *


cdef inline void add_product(
    bint combining, const double *vectors, Py_ssize_t count, Rows matrix, double *out, int threads
) noexcept nogil:
    """out += vectors @ matrix if `combining`, and else vectors @ matrix.T, for packed rows."""
    cdef Product product = Product(matrix, vectors, count, matrix.count, out, matrix.length, NULL)
    if combining:
        add_combinations(&product, threads)
    else:
        product.vector_stride, product.out_stride = matrix.length, matrix.count
        add_dots(&product, threads)


cdef inline void *moved(const void *data, Py_ssize_t count, int kind) noexcept nogil:
    return <char *>data + count * item_size(kind) if data else NULL


cdef inline Py_ssize_t slice_length(Py_ssize_t grain, double work) noexcept nogil:
    """How many items of `work` multiply-adds to do between two polls for Ctrl-C."""
    return grain * <Py_ssize_t>(2e9 / (grain * work + 1) + 2)
