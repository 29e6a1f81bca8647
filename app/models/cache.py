"""Each API process's loaded models. Only the event loop touches them, so there is no lock."""

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from app.models.service import load_served
from app.web.context import Context, context_of, revision_of
from transl2e.models.prediction.serving import Served

CAPACITY = 500_000
"""In features, or fifties of other numbers. A model counts as having at least `_LEAST_COST`."""
_LEAST_COST = 500


@dataclass
class _Shelf:
    """Models by id or alias, least recently used first, that hold for one cache revision."""

    revision: int
    models: dict[str, tuple[Served, int]] = field(default_factory=dict)

    def put(self, ref: str, model: Served) -> None:
        cost = max(model.size // 50, _LEAST_COST)
        used = cost + sum(each for _, each in self.models.values())
        while used > CAPACITY and self.models:
            used -= self.models.pop(next(iter(self.models)))[1]
        self.models[ref] = model, cost


_shelves: WeakKeyDictionary[Context, _Shelf] = WeakKeyDictionary()


async def served_model(request: Request, ref: str) -> Served:
    """Deleting a model or moving an alias, in any process, moves the revision on."""
    context, revision = context_of(request), revision_of(request)
    shelf = _shelves.get(context)
    if shelf is None or shelf.revision != revision:
        shelf = _shelves[context] = _Shelf(revision)
    if entry := shelf.models.pop(ref, None):
        shelf.models[ref] = entry
        return entry[0]
    model = await run_in_threadpool(load_served, context.db, ref=ref)
    shelf.put(ref, model)
    return model
