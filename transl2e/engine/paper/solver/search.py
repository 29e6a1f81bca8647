"""The folds' paths, taken down the tuning values together, with the full fit following."""

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.options import Rule
from transl2e.engine.paper.solver import loop, tuning
from transl2e.engine.paper.solver.design import Design
from transl2e.engine.paper.solver.path import Path
from transl2e.engine.results import Curve
from transl2e.engine.task import Task


class Search:
    def __init__(self, task: Task, design: Design, whole: Path, values: Floats) -> None:
        self._task, self._design, self._whole, self._values = task, design, whole, values
        self._pieces: list[Floats] = []
        self._trail: list[Floats] = []
        """The full fit's θ and summary at each value that it has passed."""

    def _follow_to(self, stop: int, *, forced: bool = False) -> None:
        if len(self._trail) < stop:
            values = self._values[len(self._trail) : stop]
            self._trail.extend(self._whole.advance(values, forced=forced))

    def cross_validate(self, rule: Rule | None) -> Curve:
        """With no `rule` there is no choice to make, and every fold goes to the last value."""
        paths = [Path(self._task, self._design, fold) for fold in range(self._task.folds)]
        workers = self._task.workers_for(self._design.xt.size)

        def losses_at(start: int, stop: int, so_far: Curve) -> Floats:
            width = len(self._design.xt) + loop.SUMMARY_WIDTH
            piece, done = np.empty((len(paths), stop - start, width)), [0] * len(paths)
            stride = 1 if workers.idle else stop - start

            def step(fold: int) -> bool:
                if fold == len(paths):
                    # The full fit follows to the choice so far, whatever the number of threads.
                    self._follow_to(tuning.choose(so_far, rule) if rule and start else 0)
                    return False
                first, path = done[fold], paths[fold]
                values = self._values[start + first : min(start + first + stride, stop)]
                found = path.advance(values, forced=rule is None)
                if len(found) == 0 and start + first == 0:
                    values = values[:1]
                    found = path.advance(values, forced=True)
                done[fold] += len(found)
                piece[fold, first : done[fold]] = found
                return len(found) == len(values) and start + done[fold] < stop

            workers.take_turns(step, [len(paths), *range(len(paths))])
            self._pieces.append(piece[:, : min(done), loop.THETA])
            return piece[:, : min(done), loop.LOSS]

        return tuning.explore(self._values, losses_at, stride=3 if rule else len(self._values))

    def settle(self, index: int, *, forced: bool) -> int:
        """Solve the full fit exactly at value `index`, or at the last before a collapse."""
        self._follow_to(index + 1, forced=forced)
        index = min(index, max(len(self._trail) - 1, 0))
        if index < len(self._trail) - 1:
            solution = self._trail[index]
            self._whole.start_at(solution[loop.THETA], float(solution[loop.TAU]), loop.STALE)
        self._whole.advance(self._values[index : index + 1], exact=True, forced=True)
        return index

    def fold_thetas(self, index: int) -> Floats:
        """Each fold's coordinates at value `index`."""
        return np.concatenate(self._pieces, axis=1)[:, index]
