"""The application: the page's own files, the API, and the guards around both."""

import re
from collections.abc import Awaitable, Callable, Collection
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from postcast import __version__
from postcast.files import PathLike
from postcast.operations.archive.database import Unavailable, reading
from postcast.operations.archive.domains import NotFound
from postcast.operations.archive.queries import catalogue
from postcast.operations.web import api
from postcast.operations.web.server import LOOPBACK_NAMES

_STATIC = Path(__file__).parent / "static"
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d+)?")
_HEADERS = {
    # Nothing loads from elsewhere, and no text of the archive can run as a script or a style.
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def create_app(archive: PathLike, hosts: Collection[str] | None = LOOPBACK_NAMES) -> FastAPI:
    """An ASGI application for `archive`, which answers to the names in `hosts`, or to any."""
    with reading(archive) as db:
        catalogue(db)
    app = FastAPI(
        title="postcast archive",
        version=__version__,
        description=api.DESCRIPTION,
        docs_url=None,  # FastAPI's own pages load their scripts from a CDN
        redoc_url=None,
    )
    app.state.archive = Path(archive).absolute()
    app.include_router(api.router)
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    @app.get("/docs", include_in_schema=False)
    def docs() -> FileResponse:
        return FileResponse(_STATIC / "docs.html")

    @app.middleware("http")
    async def guard(request: Request, call: Callable[[Request], Awaitable[Response]]) -> Response:
        host = _HOST.fullmatch(request.headers.get("host", "").lower())
        if hosts is None or (host and (host[1] or host[2]) in hosts):
            response = await call(request)
        else:
            response = _problem(400, "this host name is not served; add it with --allow-host")
        response.headers.update(_HEADERS)
        return response

    @app.exception_handler(NotFound)
    def not_found(request: Request, error: NotFound) -> Response:
        return _problem(404, str(error))

    @app.exception_handler(Unavailable)
    def unavailable(request: Request, error: Unavailable) -> Response:
        return _problem(503, str(error).removeprefix(f"{app.state.archive}: "))

    @app.exception_handler(RequestValidationError)
    def invalid(request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return _problem(422, f"{first['loc'][-1]}: {first['msg']}")

    return app


def _problem(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail}, status)
