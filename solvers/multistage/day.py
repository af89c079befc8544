"""Makes cuts from one day's program, without solving all its outcomes.

Textbook SDDP solves every outcome of a day and averages their duals into a cut. But any dual solution gives a plane
below the day's optimum at every state and outcome, and stays one as cuts are added. So only a few outcomes are solved,
their duals join a pool, and each of the thousands of outcomes takes the plane of the pool that is highest for it. The
mean of those planes is a cut that holds at every state, with no sampling error.
"""

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Floats32, Ints
from clinic_env.compiled import compiled, vectorised
from solvers.multistage.lattice import Lattice
from solvers.multistage.pools import Knowledge, Pool
from solvers.multistage.stage import Stage, height

SOLVES_A_CUT = 4
# Outcomes are drawn in proportion to these powers of their chances. Below 1 they favour the rare ones, which cost most.
FORWARD_POWER = 0.8
BACKWARD_POWER = 0.5
LEAST_USE = 1e-5  # a dual counts as used if it is the best for outcomes with more than this chance in all


class Day:
    """One day's program in HiGHS, with what is known of that day."""

    def __init__(self, stage: Stage, known: Knowledge, forward_power: float = FORWARD_POWER) -> None:
        self.stage = stage
        self.cuts = Pool(known.cuts.rows, known.cuts.last_used.copy())
        self.duals = known.duals
        self.table = known.table
        self.lattice = Lattice(stage)
        self.outcomes = stage.outcomes()
        self._lp = stage.lp(known.cuts.rows)
        self._forward_weights = np.cumsum(self.outcomes.chances**forward_power)
        self._backward_weights = np.cumsum(self.outcomes.chances**BACKWARD_POWER)
        self._added_by_row = np.ascontiguousarray(self.outcomes.added.T, np.float32)

    @property
    def knowledge(self) -> Knowledge:
        """All that is known of the day by now."""
        return Knowledge(self.cuts, self.duals, self.table)

    def forward(self, state: Floats, rng: np.random.Generator, iteration: int) -> Floats:
        """Returns the state that the day's best decision leaves, from `state` and at a random outcome."""
        self.solve(state, _draw(self._forward_weights, 1, rng), iteration)
        return self._lp.values()[self.stage.state_columns].clip(0)

    def cut_at(self, state: Floats, rng: np.random.Generator, iteration: int) -> Floats:
        """Returns a cut on the expected cost from this day on, which is as high at `state` as the pool allows."""
        outcomes = _draw(self._backward_weights, SOLVES_A_CUT, rng)
        if not self.stage.trusts_duals:  # prices lie far apart, so an outcome too rare to be drawn may cost most of all
            outcomes = np.append(outcomes, self._busiest_outcome())
        self.duals = Pool.of(self.solve(state, outcomes, iteration), iteration).joined(self.duals)
        in_state, in_chance = np.split(self.duals.rows, [1 + len(state)], axis=1)
        best = self._best_duals(in_state[:, 0] + in_state[:, 1:] @ state, in_chance)

        shares = np.zeros(len(self.duals))
        from_chance = _weigh_duals(self.duals.rows, self.outcomes.added, self.outcomes.chances, best, shares)
        self.duals.last_used[shares > LEAST_USE] = iteration
        cut = shares @ in_state
        cut[0] += from_chance + self.stage.all_idle
        return cut

    def _busiest_outcome(self) -> int:
        """The outcome with the most requests and the fewest released slots."""
        is_request = np.isin(self.outcomes.rows, self.stage.program.flow)
        return int((self.outcomes.added @ np.where(is_request, 1, -1)).argmax())

    def expected_cost(self, state: Floats, enough: float) -> float:
        """Returns the expected cost from this day on, at `state` and under the day's cuts, by solving every outcome.

        It stops early, with a lower bound on that cost, once the bound is `enough`.
        """
        chances = self.outcomes.chances
        highest = np.full(len(chances), -np.inf)  # (outcome,), of the planes so far
        cost = -np.inf
        # Any order gives the same in the end. A scattered one meets all the planes that matter soonest.
        for outcome in np.random.default_rng(0).permutation(len(chances)):
            (dual,) = self.solve(state, np.array([outcome]), iteration=0)
            in_state, in_chance = np.split(dual, [1 + len(state)])
            highest = np.maximum(highest, height(in_state, state) + self.outcomes.added @ in_chance)
            cost = float(chances @ highest) + self.stage.all_idle
            if cost >= enough:
                break
        return cost

    def solve(self, state: Floats, outcomes: Ints, iteration: int) -> Floats:
        """Solves the day at `state` for each of `outcomes`. Returns their duals as rows for `Knowledge.duals`."""
        stage = self.stage
        rows = len(stage.base)
        before_chance = stage.base + stage.by_state @ state
        planes = np.empty((len(outcomes), 1 + rows))  # the value at `stage.base`, then a slope for each row
        for plane, outcome in zip(planes, outcomes, strict=True):
            side = before_chance.copy()
            side[self.outcomes.rows] += self.outcomes.added[outcome]
            optimum = self._lp.solve(side)
            duals = self._lp.duals()
            if stage.trusts_duals:
                plane[1:] = duals[:rows]
                plane[0] = optimum - plane[1:] @ (side - stage.base)
            else:
                plane[0], plane[1:] = stage.safe_plane(duals, self.cuts.rows)
            self.cuts.last_used[duals[rows:] != 0] = iteration
        slopes = planes[:, 1:]
        return np.column_stack([planes[:, 0], slopes @ stage.by_state, slopes[:, self.outcomes.rows]])

    def _best_duals(self, levels: Floats, slopes: Floats) -> NDArray[np.int32]:
        """(outcome,): the dual whose plane is highest. Single precision is enough, as any choice gives a valid cut."""
        count = len(self.outcomes.chances)
        best = np.zeros(count, np.int32)
        highest = np.full(count, -np.inf, np.float32)
        scratch = np.empty(count, np.float32)
        levels32 = (levels - levels.max()).astype(np.float32)
        _choose_duals(levels32, slopes.astype(np.float32), self._added_by_row, highest, scratch, best)
        return best

    def tightened(self, cut: Floats, state: Floats) -> Floats:
        """Returns `cut`, or in a very small clinic a tighter one at `state`; see `lattice`."""
        if not self.lattice.helps:
            return cut
        self.table = self.lattice.raised(self.table, cut)
        return self.lattice.cut_at(self.table, state)

    def add_cut(self, cut: Floats, iteration: int) -> None:
        """Adds a cut on the cost after this day."""
        self.cuts = self.cuts.joined(Pool.of(cut[None], iteration))
        self.stage.add_cuts(self._lp, cut[None])


def _draw(cumulative_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draws one outcome from each of `count` equal parts of the weight."""
    shares = (np.arange(count) + rng.random(count)) / count
    return np.searchsorted(cumulative_weights, shares * cumulative_weights[-1])


@compiled
def _choose_duals(
    levels: Floats32, slopes: Floats32, added: Floats32, highest: Floats32, values: Floats32, best: NDArray[np.int32]
) -> None:
    """Fills `best`, (outcome,), with the dual for which levels[dual] + slopes[dual] @ added[:, outcome] is highest."""
    for dual in range(len(levels)):
        for outcome in range(len(best)):
            values[outcome] = levels[dual]
        for row in range(len(added)):
            _add_multiple(values, added[row], slopes[dual, row])
        for outcome in range(len(best)):  # it always writes, so that the compiler can take several outcomes at once
            higher = values[outcome] > highest[outcome]
            highest[outcome] = values[outcome] if higher else highest[outcome]
            best[outcome] = np.int32(dual) if higher else best[outcome]


@compiled
def _weigh_duals(duals: Floats, added: Floats, chances: Floats, best: NDArray[np.int32], shares: Floats) -> float:
    """Fills `shares` with the chance of each dual's outcomes, and returns the mean of what chance adds to its plane."""
    first_slope = duals.shape[1] - added.shape[1]
    mean = 0.0
    for outcome in range(len(best)):
        from_chance = 0.0
        for row in range(added.shape[1]):
            from_chance += duals[best[outcome], first_slope + row] * added[outcome, row]
        shares[best[outcome]] += chances[outcome]
        mean += chances[outcome] * from_chance
    return mean


@vectorised
def _add_multiple(total: Floats32, each: Floats32, times: np.float32) -> None:
    for index in range(len(total)):
        total[index] += times * each[index]
