"""Each API process's loaded models. Only the event loop touches them, so there is no lock."""

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from app.access.gate import Gate
from app.models.service import load_served
from app.web.context import context_of, revision_of
from transl2e.models.prediction.serving import Served

CAPACITY = 500_000
"""In features, or fifties of other numbers. A model counts as having at least `_LEAST_COST`."""
_LEAST_COST = 500
_Key = tuple[str | None, str]


@dataclass
class _Shelf:
    """Models by project and `ref`, least recently used first, that hold for one cache revision."""

    revision: int
    models: dict[_Key, tuple[Served, int]] = field(default_factory=dict)

    def put(self, key: _Key, model: Served) -> None:
        cost = max(model.size // 50, _LEAST_COST)
        used = cost + sum(each for _, each in self.models.values())
        while used > CAPACITY and self.models:
            used -= self.models.pop(next(iter(self.models)))[1]
        self.models[key] = model, cost


_shelves: WeakKeyDictionary[Gate, _Shelf] = WeakKeyDictionary()
"""One for each API, whose projects share its capacity."""


async def served_model(request: Request, ref: str) -> Served:
    """Deleting a model or moving an alias, in any process, moves the revision on."""
    context, revision = context_of(request), revision_of(request)
    shelf, key = _shelves.get(context.gate), (context.db.project, ref)
    if shelf is None or shelf.revision != revision:
        shelf = _shelves[context.gate] = _Shelf(revision)
    if entry := shelf.models.pop(key, None):
        shelf.models[key] = entry
        return entry[0]
    model = await run_in_threadpool(load_served, context.db, ref=ref)
    shelf.put(key, model)
    return model
