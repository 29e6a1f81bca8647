from app.aliases import service
from app.web.context import DatabaseDep
from app.web.paging import PagingDep
from app.web.routing import allow_predict, make_router
from transl2e.schemas.base import Page
from transl2e.schemas.models import Alias, AliasRequest

router = make_router(prefix="/v1/aliases", tag="aliases")


@router.put("/{name}")
def set_alias(name: str, body: AliasRequest, db: DatabaseDep) -> Alias:
    """Point a name at a model, atomically. The name then works wherever a model's id does."""
    return service.set_alias(db, name=name, ref=body.model_id)


@router.get("")
@allow_predict
def list_aliases(paging: PagingDep, db: DatabaseDep) -> Page[Alias]:
    """The aliases, most recently set first."""
    return service.list_aliases(db, paging=paging)


@router.get("/{name}")
@allow_predict
def get_alias(name: str, db: DatabaseDep) -> Alias:
    """The model that a name stands for."""
    return service.get_alias(db, name=name)


@router.delete("/{name}", status_code=204)
def delete_alias(name: str, db: DatabaseDep) -> None:
    """Remove the name. Its model stays."""
    service.delete_alias(db, name=name)
