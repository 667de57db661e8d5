"""Metropolis-Hastings on supports, whose coefficients `laplace.pyx` has integrated out.

A move takes out one entry or none, and puts in one entry or none, so it can add, drop or swap.
Score tests on the rest propose the newcomer, and the evidence accepts it. Both moves between two
supports pass through the same rest, so one table of proposals serves for the ratio. Other moves
swap an entry for one whose column is close to its own, which needs no test that could mislead.

The prior of a support S of k entries out of n is

    (1 - DECAY) DECAY^k / C(n, k) * sqrt(det(correlations of the columns in S)).

The last factor is George's dilution: a column that nearly repeats one in S adds little, so many
near copies of it must not add up to a reason for taking a second.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, log

from onebit._algorithms.bayes.supports.laplace cimport Laplace, Mode
from onebit._kernels.buffers cimport doubles_of, indices_of

from numpy import append, empty, intp, minimum


cdef double DECAY = 0.85
cdef double LOCAL = 0.4  # The share of the moves of an entry that go to a neighbour.
cdef Py_ssize_t MOST_REMEMBERED = 1 << 21  # Numbers in tables and modes.


cdef class State:
    """A sorted `support` of candidates, its `modes` in each snapshot, and its `log_posterior`."""

    cdef readonly tuple support
    cdef readonly list modes
    cdef readonly double log_posterior
    cdef object proposals


cdef class Walker:
    """Moves among supports of at most `most` candidates, remembering those that it has fitted.

    There is one of the `laplaces` for each snapshot. Each candidate stands for as many of the n
    entries as `log_copies` says. `fits` counts the work done.
    """

    cdef list laplaces
    cdef const double[::1] log_copies
    cdef Py_ssize_t n, most, remembered
    cdef dict states, tables
    cdef object rng
    cdef readonly Py_ssize_t fits

    def __init__(self, laplaces, log_copies, n, most, rng):
        self.laplaces, self.log_copies, self.n, self.most = laplaces, log_copies, n, min(most, n)
        self.states, self.tables, self.rng = {}, {}, rng

    cpdef State state(self, tuple support, list near, double needed=-INFINITY):
        """Fit a support from modes that are `near`, or return None if it is less than `needed`."""
        cdef State state = self.states.get(support)
        if state is not None:
            return state
        cdef Py_ssize_t k, count = len(self.laplaces)
        cdef Laplace laplace
        cdef Mode mode
        state = State()
        state.support, state.modes, state.log_posterior = support, [], log(1 - DECAY)
        for k in range(len(support)):
            state.log_posterior += self.log_odds(k) + self.log_copies[<Py_ssize_t>support[k]]
        self.fits += 1
        for laplace, mode in zip(self.laplaces, near):
            mode = laplace.fit(
                columns_of(support, laplace.fixed, laplace.width), mode,
                needed - state.log_posterior if count == 1 else -INFINITY,
            )
            if mode is None:
                return None
            state.modes.append(mode)
            state.log_posterior += mode.evidence + mode.log_volume / count
        self.remember(count * (50 + 4 * len(support)))
        self.states[support] = state
        return state

    def climb(self, State state):
        """Add proposed entries for as long as they raise the posterior."""
        cdef State trial
        cdef int failures = 0
        while failures < 3 and len(state.support) < self.most:
            PyErr_CheckSignals()
            new = drawn(self.proposals(state), self.rng.random())
            trial = self.state(joined(state.support, new), state.modes, state.log_posterior)
            if trial is not None and trial.log_posterior > state.log_posterior:
                state, failures = trial, 0
            else:
                failures += 1
        return state

    def overfilled(self, State state, Py_ssize_t size):
        """Add the likeliest entries until there are so many, whatever the posterior says."""
        while len(state.support) < min(size, self.most, len(self.log_copies)):
            PyErr_CheckSignals()
            new = self.proposals(state)[1:].argmax()
            state = self.state(joined(state.support, new), state.modes)
        return state

    def pruned(self, State state):
        """Drop the weakest entries one at a time, and return the best state on the way."""
        cdef State best = state
        cdef Laplace laplace
        cdef Mode mode
        while state.support and state.log_posterior > best.log_posterior - 20:
            PyErr_CheckSignals()
            scores = 0
            for laplace, mode in zip(self.laplaces, state.modes):
                wald = mode.moments[0, laplace.fixed :] ** 2 / mode.moments[2, laplace.fixed :]
                scores = scores + wald.reshape(-1, laplace.width).sum(axis=1)
            place = scores.argmin()
            state = self.state(state.support[:place] + state.support[place + 1 :], state.modes)
            best = state if state.log_posterior > best.log_posterior else best
        return best

    def walk(self, State state, Py_ssize_t moves, double heat=1):
        """Return the state after each move. The temperature falls from `heat` to one."""
        cdef const double[:, ::1] uniforms = self.rng.random((moves, 4))
        cdef Py_ssize_t number
        trace = []
        for number in range(moves):
            PyErr_CheckSignals()
            temperature = exp(log(heat) * max(1 - 2.0 * number / moves, 0))
            state = self.move(state, &uniforms[number, 0], temperature)
            trace.append(state)
        return trace

    cdef State move(self, State state, const double *uniforms, double temperature):
        cdef Py_ssize_t k = len(state.support), place = <Py_ssize_t>(uniforms[0] * (k + 1))
        cdef Py_ssize_t old = state.support[place] if place < k else -1
        cdef tuple rest = state.support[:place] + state.support[place + 1 :]
        cdef bint is_local = old >= 0 and uniforms[3] < LOCAL
        table = self.neighbours(old) if is_local else self.proposals(self.state(rest, state.modes))
        cdef Py_ssize_t new = drawn(table, uniforms[1])
        if new == old or new in rest or (is_local and new < 0):
            return state
        support, back = joined(rest, new), self.neighbours(new) if is_local else table
        # The chance of the way back, over that of the way there.
        cdef double ratio = back[old + 1] / table[new + 1] * (k + 1) / (len(support) + 1)
        if not is_local:
            ratio *= (1 - LOCAL * (new >= 0)) / (1 - LOCAL * (old >= 0))
        cdef double needed = state.log_posterior + temperature * log(uniforms[2] / ratio)
        cdef State trial = self.state(support, state.modes, needed)
        return trial if trial is not None and trial.log_posterior > needed else state

    cdef neighbours(self, Py_ssize_t old):
        """Return chances like those of `proposals`, that grow as correlations with `old` near 1."""
        table = self.tables.get(old)
        if table is None:
            laplace = self.laplaces[0]
            parts = laplace.gram[laplace.fixed + laplace.width * old, laplace.fixed :]
            squares = (parts**2).reshape(-1, laplace.width).sum(axis=1)
            table = append(0.1, squares**4 / (1.01 - minimum(squares, 1)))
            table[old + 1] = 0
            self.tables[old] = table = table / table.sum()
            self.remember(len(table))
        return table

    cdef proposals(self, State rest):
        """Return the chance of proposing nothing, and then each candidate, to join the `rest`.

        A score test is only a guide. So half of the chance falls off with the square of the log
        odds that an entry lacks, and not exponentially.
        """
        if rest.proposals is not None:
            return rest.proposals
        cdef Py_ssize_t j, k = len(rest.support), count = len(self.log_copies) + 1
        both = empty((2, count))
        cdef double *light = doubles_of(both, 2 * count)
        cdef double *heavy = light + count
        cdef double top = 0, light_sum = 0, heavy_sum = 0, lack
        cdef double odds = self.log_odds(k) if k < self.most else -INFINITY
        cdef Laplace laplace
        light[0] = 0
        for j in range(1, count):
            light[j] = odds + self.log_copies[j - 1]
        for laplace, mode in zip(self.laplaces, rest.modes):
            laplace.add_gains(mode, 1.0 / len(self.laplaces), light + 1)
        for j in rest.support:
            light[j + 1] = -INFINITY
        for j in range(count):
            top = light[j] if light[j] > top else top
        for j in range(count):
            lack = top - light[j] if top - light[j] >= 0 else INFINITY
            light[j], heavy[j] = exp(-lack) if lack < 30 else 0, 1 / ((1 + lack) * (1 + lack))
            light_sum, heavy_sum = light_sum + light[j], heavy_sum + heavy[j]
        for j in range(count):
            light[j] = (light[j] / light_sum + heavy[j] / heavy_sum) / 2
        self.remember(count)
        rest.proposals = table = both[0].copy()
        return table

    cdef double log_odds(self, Py_ssize_t k) noexcept:
        """The prior of a support with one more entry, over that of this one of k."""
        return log(DECAY * (k + 1) / (self.n - k))

    cdef int remember(self, Py_ssize_t numbers) except -1:
        cdef State state
        self.remembered += numbers
        if self.remembered > MOST_REMEMBERED:
            for state in self.states.values():
                state.proposals = None
            self.states, self.tables, self.remembered = {}, {}, 0
        return 0


cdef columns_of(tuple support, Py_ssize_t fixed, Py_ssize_t width):
    """Return the positions of the covariates, and then of the parts of each entry."""
    cdef Py_ssize_t j, count = fixed + width * len(support)
    columns = empty(count, intp)
    cdef Py_ssize_t *out = indices_of(columns, count)
    for j in range(fixed):
        out[j] = j
    for j in range(count - fixed):
        out[fixed + j] = fixed + width * <Py_ssize_t>support[j // width] + j % width
    return columns


cdef tuple joined(tuple support, Py_ssize_t new):
    return support if new < 0 else tuple(sorted((*support, new)))


cdef Py_ssize_t drawn(table, double uniform) except -2:
    """Return the candidate that a uniform number picks from the `proposals`, or -1 for none."""
    cdef Py_ssize_t j, count = len(table)
    cdef const double *chances = doubles_of(table, count)
    for j in range(count):
        uniform -= chances[j]
        if uniform < 0:
            return j - 1
    return -1
