"""Choosing between stored columns and conjugate gradients, by the work of the next point.

With k columns stored, a new one costs its fetch and a row of the Gram matrix, and a point costs
a few passes over all of them. That grows with k, but not with the condition number. Conjugate
gradients cost two products an iteration, which grows with the condition number but hardly with
k. The stored Gram matrix tells how many iterations to expect, by a trial run on it.

Entries often arrive in a burst, after which points on stored columns are nearly free. So a path
leaves them only once they have lost as much work as such a plateau would cost without them.

A forecast can be wrong, as when the support nears m. So conjugate gradients may exceed the
ordinary cost of their points only by what storing the whole support would cost. After that the
columns are stored, if they fit, which bounds the loss by about a factor of two.

Work is counted in multiply-adds and never timed, so that the answer does not depend on the load.
"""

from itertools import islice

import numpy as np

from onebit._algorithms.lasso.driver import Continuation
from onebit._algorithms.lasso.matrix_free.conjugate import conjugate_gradients
from onebit._algorithms.lasso.matrix_free.gradients import Gradients
from onebit._algorithms.lasso.working_set import Source
from onebit._kernels.memory import require_memory
from onebit._kernels.products import dots, inner

MOST_PRODUCTS = 50_000  # For one point, when there is nothing else to turn to.
_PRODUCTS_AFTER_STALL = 500  # The points after one that failed are unlikely to be easier.
_ORDINARY_PRODUCTS = 100  # For one point, on well-conditioned columns.
_PRODUCTS_PER_ITERATION = 3  # Two, and half as many again as the active set settles.
_STARTING_SWEEPS = 8  # For the survey of the columns, and the first d.
_USUAL_ITERATIONS, _MOST_TRIAL_ITERATIONS = 12, 200
_INTERPRETER = 5e4  # The work that could be done in the overhead of a product.
_PASSES = 3  # Over the stored columns, for each point.
_GRAM_SPEED = 8  # Of blocked products, over those that stream from memory.
_LOOK_UP = 20  # The work of an entry of a table.
_PLATEAU = 12  # Points with one support that may follow a burst of entries.
_SHARE_THAT_ENTERS = 1 / 8  # Of the violators of a distant point. It errs on the low side.
# A working set is always kept while it has few columns or few numbers in them...
_FEW_COLUMNS, _FEW_NUMBERS = 16, 1 << 17
# ...and conjugate gradients are tried before it holds more than all of these.
_AMPLE_COLUMNS, _AMPLE_NUMBERS, _AMPLE_VECTORS = 64, 1 << 24, 16


class Costs:
    """The accounts of one path."""

    def __init__(self, path: Continuation, source: Source) -> None:
        self._path, self._trace, self._working = path, path.trace, path.working
        self._sensing, self._has_columns = source.sensing, source.has_columns
        self._lambdas, self._largest = path.trace.lambdas, path.trace.largest
        self._m, self._n = self._sensing.shape
        self._sweep = self._sensing.product_work or 0.0
        self._counted_points = self._counted_columns = 0
        self._trial_size, self._trial_iterations = 0, _USUAL_ITERATIONS
        self._past_loss = self._present_loss = 0.0  # Of work, by staying on stored columns.
        self._excess_products = 0.0
        self.have_gradients_failed = self.have_columns_failed = False

    @property
    def has_choice(self) -> bool:
        """Whether products are cheap enough that conjugate gradients could ever win."""
        return bool(self._sweep)

    @property
    def can_restrict(self) -> bool:
        """Whether a product with some of the columns is cheaper, as it is if they are stored."""
        return self._sensing.sweep_width > 1

    def reserve_for_whole_path(self) -> None:
        """Allocate at once for a path that will reach its cap, so a hopeless one fails early."""
        plan, lambdas = self._trace.plan, self._lambdas
        if plan.max_support is not None and not plan.ends_early and lambdas[-1] < 0.01 * lambdas[0]:
            count = min(self._sensing.entry_width * plan.max_support, self._m)
            if self._has_columns and self.must_store(count):
                self._working.reserve(7 * count // 5 + 64)

    def must_store(self, count: int) -> bool:
        """Tell whether this many columns would be stored, whatever the path is like."""
        return not self._sweep or count <= _FEW_COLUMNS or self._held(count) <= _FEW_NUMBERS

    def can_store(self, count: int) -> bool:
        """Tell whether this many columns fit, with their Gram matrix and room to grow."""
        try:
            require_memory(3 * 8.0 * count * (self._m * self._has_columns + 2 * count))
        except MemoryError:
            return False
        return not self.have_columns_failed

    def favours_gradients(self, newcomers: int, violators: int = 0) -> bool:
        """Tell whether to leave the working set rather than fetch `newcomers` more columns.

        `violators` counts the columns that violate the present point, if that is known.
        """
        trace, held = self._trace, self._working.fetched
        if trace.count > self._counted_points:
            self._counted_points, self._counted_columns = trace.count, held
            self._past_loss, self._present_loss = max(self._past_loss + self._present_loss, 0), 0.0
        count = held + newcomers
        if self.must_store(count):
            return False
        if not self.can_store(count):
            return True
        if self.have_gradients_failed:
            return False
        if count > _AMPLE_COLUMNS and self._held(count) > max(
            _AMPLE_NUMBERS, _AMPLE_VECTORS * self._n
        ):
            return True
        # What a point has cost so far is the best guide to what it will yet cost.
        growth = max(count - self._counted_columns, _SHARE_THAT_ENTERS * violators)
        later = len(self._lambdas) - trace.count - 1
        if violators and not later:  # The end is in sight.
            growth = min(growth, violators)
        points = max(self._path.pending, 1)
        stored = self._stored_point(count, growth / points)
        gradients = self._gradient_point(count, iterations=1)
        if stored > gradients:  # Otherwise no trial could change the answer.
            gradients = self._gradient_point(count, self._expected_iterations())
        self._present_loss = points * (stored - gradients)
        at_risk = min(later, _PLATEAU) * gradients
        return stored > gradients and self._past_loss + self._present_loss > at_risk

    def allows(self, products: int, size: int, has_stalled: bool) -> bool:
        """Tell whether conjugate gradients may spend more products on a point of this size."""
        size = min(size, self._m)
        excess = products - self._ordinary(size)
        if excess < 0:
            return True
        if not self.can_store(size):
            return excess < (_PRODUCTS_AFTER_STALL if has_stalled else MOST_PRODUCTS)
        storing = size * self._column(size // 2) / self._product(size)
        return self._excess_products + excess < storing

    def charge(self, products: int, size: int) -> None:
        """Record what conjugate gradients spent on a point."""
        self._excess_products += max(products - self._ordinary(size), 0)

    def _held(self, count: int) -> float:
        """Count the numbers in so many columns, or else in a triangle of their Gram matrix."""
        return count * (self._m if self._has_columns else count / 2)

    def _column(self, held: int) -> float:
        if not self._has_columns:  # Its row of G, and of the Cholesky factor.
            return _LOOK_UP * held + self._held(held) / _GRAM_SPEED
        return self._sweep / self._sensing.columns_per_sweep + self._m * held / _GRAM_SPEED

    def _product(self, size: int) -> float:
        if not self.can_restrict:
            return self._sweep + _INTERPRETER
        # Screening keeps about twice the support.
        return self._sweep * min(2 * size / self._n, 1) + 2 * self._m + _INTERPRETER

    def _stored_point(self, held: int, growth: float) -> float:
        sweeps = 2 / self._sensing.sweep_width  # With the certificate's own work.
        return growth * self._column(held) + _PASSES * self._held(held) + sweeps * self._sweep

    def _gradient_point(self, size: int, iterations: int) -> float:
        products = 2 + iterations * (_PRODUCTS_PER_ITERATION + self._strides())
        # The points that are left share the cost of starting.
        sweeps = 2 * self.can_restrict + _STARTING_SWEEPS / (len(self._lambdas) - self._trace.count)
        return products * self._product(size) + sweeps * self._sweep

    def _ordinary(self, size: int) -> float:
        stored = self._stored_point(size, 0) / self._product(size)
        return max(_ORDINARY_PRODUCTS * (1 + self._strides() / 4), stored)

    def _strides(self) -> int:
        """Count the intermediate lambdas on the way to the next point."""
        count = self._trace.count
        level = min(self._lambdas[count - 1], self._largest) if count else self._largest
        fall = np.log(self._lambdas[count]) - np.log(level)
        return max(int(fall / np.log(Gradients.longest_stride)), 0)

    def _expected_iterations(self) -> int:
        """Run conjugate gradients on the stored Gram matrix, if it has grown since last time."""
        size = self._working.size
        if size >= max(1.25 * self._trial_size, _FEW_COLUMNS / 2):
            gram = self._working.gram_array[:size, :size]
            diagonal = gram.diagonal()
            preconditioner = np.divide(1, diagonal, out=np.zeros(size), where=diagonal > 0)
            residual = self._working.b_array[:size]
            goal = Gradients.tolerance**2 * inner(residual, preconditioner * residual)
            steps = conjugate_gradients(lambda x: dots(x[None], gram)[0], residual, preconditioner)
            self._trial_size, self._trial_iterations = size, _MOST_TRIAL_ITERATIONS
            for count, step in enumerate(islice(steps, _MOST_TRIAL_ITERATIONS), 1):
                if step.remaining <= goal:
                    self._trial_iterations = count
                    break
        return self._trial_iterations
