"""Writing a model's variables in bits."""

import numpy as np
from scipy import sparse

from hyperplane_env.problems.exact import run_sums
from hyperplane_env.problems.model import PLAIN, Model
from hyperplane_env.problems.problem import Domain


class Coding:
    """A variable is its lowest value plus the place values (`worths`) of its bits.

    These double, but for the last, which only just reaches the highest value. A variable whose cases are
    factors, and which has more than two, gets a bit for each instead, exactly one of which is set.
    """

    def __init__(self, model: Model, domain: Domain) -> None:
        self.low, self.high, self.step = domain
        self.spans = (self.high - self.low) // self.step
        self.one_hot = np.zeros(len(self.low), bool)
        self.one_hot[model.polynomial.variables[model.polynomial.cases != PLAIN]] = True
        self.one_hot &= self.spans > 1
        counts = np.where(self.one_hot, self.spans + 1, np.frexp(self.spans)[1])
        self.firsts = np.append(0, np.cumsum(counts))
        self.size = int(self.firsts[-1])
        self.owners = np.repeat(np.arange(len(counts)), counts)
        self._places = np.arange(self.size) - self.firsts[self.owners]
        self._hot = self.one_hot[self.owners]
        self._last = self._places == counts[self.owners] - 1
        powers = 1 << np.where(self._hot, 0, self._places)
        in_binary = np.where(self._last, self.spans[self.owners] - powers + 1, powers)
        self._steps = np.where(self._hot, self._places, in_binary)
        entries = self._steps * self.step[self.owners], np.arange(self.size), self.firsts
        self.worths = sparse.csr_array(entries, shape=(len(counts), self.size))
        self.is_unique = bool(np.all(self._hot | (self._steps == powers)))
        """Whether no value can be written in two ways."""

    def values(self, bits: np.ndarray) -> np.ndarray:
        """Decode one point, or one in each row, to the variables' values."""
        return self.low + (self.worths @ bits.T).T

    def bits(self, values: np.ndarray) -> np.ndarray:
        """Encode one assignment. A variable's last bit is set only if its other bits would not do."""
        steps = ((values - self.low) // self.step)[self.owners]
        last = run_sums(self._steps * self._last, self.firsts)[self.owners]
        needed = steps > self.spans[self.owners] - last
        doubling = (steps - needed * last) >> np.where(self._hot, 0, self._places) & 1
        in_binary = np.where(self._last, needed, doubling)
        return np.where(self._hot, steps == self._places, in_binary).astype(np.uint8)

    def canonical(self, bits: np.ndarray) -> np.ndarray:
        """The usual way to write the values that these bits stand for."""
        return self.bits(self.values(bits))

    def factors(self, variables: np.ndarray, cases: np.ndarray) -> sparse.csr_array:
        """Write each factor as a row of int64 coefficients on the bits, followed by a constant."""
        plain = cases == PLAIN
        low = self.low[variables]
        spans = self.spans[variables]
        steps, rest = np.divmod(np.where(plain, low, cases) - low, self.step[variables])
        possible = ~plain & (rest == 0) & (steps >= 0) & (steps <= spans)
        hot = self.one_hot[variables]
        constants = np.where(plain, low, possible & ~hot & (steps == 0))
        tests = np.flatnonzero(possible & (spans > 0))
        bits = self.firsts[variables[tests]] + steps[tests] * hot[tests]
        shape = (len(variables), self.size)
        indicators = sparse.csr_array((1 - 2 * constants[tests], (tests, bits)), shape=shape)
        pick_entries = plain.astype(np.int64), variables, np.arange(len(variables) + 1)
        picks = sparse.csr_array(pick_entries, (len(variables), len(self.low)))
        forms = sparse.hstack([picks @ self.worths + indicators, sparse.csr_array(constants[:, None])], "csr")
        forms.eliminate_zeros()
        return forms
