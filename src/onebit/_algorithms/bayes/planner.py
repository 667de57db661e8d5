"""Which engines to try, as pure functions of a problem's size and of what is known of it.

    EXACT         EP with a full covariance on all columns.
    WORKING_SET   The same on a few columns, grown by score tests. It declines if many matter.
    GAMP          EP with shared variances, at two products a cycle. It declines if the spectrum is
                  not that of independent entries, or if it does not converge.
    VAMP          The same for any spectrum. It declines a wide one, or if it does not converge.
    SAMPLER       Supports weighed by their evidence. It declines if over `FEW_ENTRIES` matter.

The first engine of the `plan` that does not decline gives the answer, and the last never declines.
EP and the sampler then check each other.

- EP assumes one mode, and cavities that are sums of many small terms. If it does not converge, or
  its likely columns are close or peaked, the sampler takes over from its answer if it `can_sample`.
- VAMP on dependent columns only chooses the `refinable` ones, on which EP is then exact.
- The sampler has one slab, and `second_opinions` says which runs of EP may better its answer.

A prior with chances or groups has a plan of its own. `denoising.py` and `symbols.py` run the
others.

Each limit on size lies where the engines on its two sides take about equally long.
"""

from enum import Enum, auto
from typing import NamedTuple

_OVERHEAD = 3e6  # Multiply-adds that take as long as the interpreter's share of a cycle.
_BRIEF = 2e7  # Multiply-adds that a cycle may take without holding up a small call.
_BESIDE_SAMPLER = 1e8  # Multiply-adds of a cycle whose run takes less time than the sampler's.
_CHEAP = 3e8  # Multiply-adds of a cycle on the `refinable` columns of a small problem.
_EXACT = 512  # Columns, up to which a full covariance costs no more than VAMP on a wide spectrum.
_MOST_STORED = 1 << 24  # Numbers.
_OVERCOMPLETE = 32  # Columns for each bit, beyond which shared variances only fit interference.
FEW_ENTRIES = 32  # With more, the sampler's moves are slow, and EP's cavities are nearly Gaussian.
_PER_ENTRY = 16  # The sampler's candidates.
LEAST_CANDIDATES, MOST_CANDIDATES = 256, 2048  # Columns.
CLOSE, PARALLEL = 0.7, 0.95  # Correlations, at which one column is half or 90% of another.


class Engine(Enum):
    """A way to find the posterior."""

    EXACT = auto()
    WORKING_SET = auto()
    GAMP = auto()
    VAMP = auto()
    SAMPLER = auto()


class Opinions(NamedTuple):
    """Runs of EP that may better the sampler's answer, in the order that they are asked."""

    exact: bool  # On all columns. It wins if it predicts the left-out bits better.
    dense: bool  # Under a dense prior. The two are weighed by their evidence.
    polish: bool  # On the one support that dominates, to learn more of its entries' sizes.


class Size(NamedTuple):
    """A real matrix of m rows and n columns, `width` to an entry, and what fetching them costs."""

    m: int
    n: int
    width: int
    snapshots: int
    columns_per_sweep: int

    @property
    def exact_work(self) -> int:
        """The multiply-adds of a cycle with a full covariance of all columns."""
        return self.snapshots * self.m * self.n * min(self.m, self.n)

    @property
    def is_trivial(self) -> bool:
        """Whether those take no longer than the interpreter."""
        return self.exact_work <= _OVERHEAD

    @property
    def is_narrow(self) -> bool:
        """Whether there are no more columns than are ever `refinable`."""
        return self.n <= _EXACT and self.snapshots * self.m * self.n <= _MOST_STORED

    @property
    def can_be_exact(self) -> bool:
        """Whether a full covariance of all columns takes no longer than VAMP and its refinement."""
        return self.is_narrow or self.exact_work <= _CHEAP

    @property
    def largest_working_set(self) -> int:
        """The number of entries beyond which shared variances are cheaper.

        A cycle's arithmetic is weighed against four sweeps, and the fetching of columns against
        the sweeps of a whole run.
        """
        columns = min((8 * self.n) ** 0.5, 96 * self.columns_per_sweep)
        return max(int(max(columns, (_BRIEF / self.m) ** 0.5)) // self.width, 1)

    def refinable(self, expected: float) -> int:
        """Return how many entries hold so many nonzero ones and their neighbours, or else 0."""
        most = min(_EXACT, _MOST_STORED // (self.snapshots * self.m), self.n) // self.width
        return int(min(most, 8 * expected + 2 * FEW_ENTRIES)) if 4 * expected <= most else 0

    def can_sample(self, expected: float) -> bool:
        """Tell whether the sampler can take over from EP, which expects so many nonzero entries."""
        return expected <= min(FEW_ENTRIES, self.n / self.width / 2)

    def can_screen(self, entries: int) -> bool:
        """Tell whether the rows of the Gram matrix for so many entries may be stored."""
        return entries * self.width * self.n <= _MOST_STORED

    def candidates(self, entries: int) -> int:
        """Return how many candidates the sampler should have for a support of so many entries."""
        count = max(_PER_ENTRY * (entries + 2), LEAST_CANDIDATES / self.width)
        affordable = 96 * self.columns_per_sweep + _MOST_STORED / self.n
        return int(min(count / self.snapshots**0.25, affordable, MOST_CANDIDATES / self.width))


def plan(size: Size, is_dependent: bool, is_crowded: bool) -> tuple[Engine, ...]:
    """Return the engines to try, in order.

    `is_dependent` says that the best columns are largely combinations or products of each other,
    and `is_crowded` that more entries stand out than a working set can hold.
    """
    if is_dependent:
        if size.can_be_exact:
            return Engine.SAMPLER, Engine.EXACT
        last = Engine.WORKING_SET if size.n > _OVERCOMPLETE * size.m else Engine.VAMP
        return (Engine.SAMPLER, last) if size.can_screen(FEW_ENTRIES) else (last,)
    if size.is_trivial:
        return (Engine.EXACT,)
    engines = Engine.WORKING_SET, Engine.GAMP, Engine.VAMP, Engine.EXACT
    return engines[is_crowded : 3 + size.can_be_exact]


def plan_for_structure(size: Size) -> tuple[Engine, ...]:
    """Return the engines for a prior with chances or groups, which must hold all the entries."""
    if size.is_trivial:
        return (Engine.EXACT,)
    return (Engine.GAMP, Engine.EXACT if size.can_be_exact else Engine.VAMP)


def second_opinions(size: Size, suits_ep: bool, closeness: float, dominates: bool) -> Opinions:
    """Return what to ask of EP once the sampler has an answer, in which one support `dominates`.

    A matrix `suits_ep` if its columns' only fault is to be combinations of each other. Where none
    is close to another, EP then has one mode, and it is the finer tool when the noise is low.
    """
    is_smooth = suits_ep and closeness < (CLOSE + PARALLEL) / 2
    return Opinions(
        exact=is_smooth and size.is_narrow and not dominates,
        dense=not dominates or size.exact_work <= _BESIDE_SAMPLER,
        polish=dominates and suits_ep,
    )
