"""The dashboard and the OpenAPI page. All that they load is shipped with them."""

import gzip
import mimetypes
from pathlib import Path

from fastapi import APIRouter, FastAPI
from fastapi.responses import FileResponse, Response
from starlette.staticfiles import StaticFiles

_FOLDER = Path(__file__).parents[2] / "dashboard"

_router = APIRouter(include_in_schema=False)


@_router.api_route("/", methods=["GET", "HEAD"])
async def dashboard() -> FileResponse:
    return FileResponse(_FOLDER / "index.html")


@_router.api_route("/docs", methods=["GET", "HEAD"])
async def openapi_page() -> FileResponse:
    return FileResponse(_FOLDER / "openapi" / "index.html")


@_router.get("/static/vendor/swagger-ui/swagger-ui-bundle.js")
def swagger_ui() -> Response:
    """Shipped packed: unpacked, its one line of 1.8 MB turns up in every search of the source."""
    packed = (_FOLDER / "vendor" / "swagger-ui" / "swagger-ui-bundle.js.gz").read_bytes()
    return Response(gzip.decompress(packed), media_type="text/javascript")


def add_pages(app: FastAPI) -> None:
    # Some systems' tables give .js a type that browsers refuse for a module.
    mimetypes.add_type("text/javascript", ".js")
    app.include_router(_router)
    app.mount("/static", StaticFiles(directory=_FOLDER))
