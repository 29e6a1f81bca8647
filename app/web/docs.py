"""The interactive documentation, with Swagger UI's files served from here and not from a CDN."""

from importlib.resources import files
from typing import Literal

from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse

from app.web.routing import make_router, public

router = make_router(tag="docs")


# The addresses are relative, so that the page also works under a proxy's path prefix.
@router.get("/docs", include_in_schema=False)
@public
async def get_docs() -> HTMLResponse:
    return get_swagger_ui_html(
        title="TransL2E API",
        openapi_url="openapi.json",
        swagger_js_url="docs/swagger-ui-bundle.js",
        swagger_css_url="docs/swagger-ui.css",
        swagger_favicon_url="data:,",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/docs/{name}", include_in_schema=False)
@public
def get_docs_file(name: Literal["swagger-ui-bundle.js", "swagger-ui.css"]) -> FileResponse:
    return FileResponse(str(files("fastapi_offline") / "static" / name))
