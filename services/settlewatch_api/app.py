"""The routes and pages, put together."""

from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exception_handlers import http_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware

from settlewatch_api.access import Gate
from settlewatch_api.config import ApiSettings
from settlewatch_api.dashboard import (
    alerts,
    groups,
    overview,
    party,
    reconciliation,
    reference,
    session,
)
from settlewatch_api.dashboard.pages import problem_page
from settlewatch_api.guard import Guard
from settlewatch_api.positions import Positions
from settlewatch_api.read_model import ReadModel
from settlewatch_api.routes import events, ledgers, parties, results
from settlewatch_api.writer import Submit, Writer

API = "/api/v1"


def create_app(model: ReadModel, settings: ApiSettings, submit: Submit | None = None) -> FastAPI:
    app = FastAPI(
        title="Settlewatch",
        version=version("settlewatch"),
        openapi_url=f"{API}/openapi.json",
        # FastAPI's own pages load scripts from a CDN.
        docs_url=None,
        redoc_url=None,
        exception_handlers={HTTPException: _refuse, RequestValidationError: _refuse_parameters},
    )
    app.state.model, app.state.positions = model, Positions()
    app.state.writer = Writer(model, submit)
    app.state.gate = Gate(settings.tokens)
    for routes in (parties, ledgers, events, results):
        app.include_router(routes.router, prefix=API)
    for pages in (overview, party, alerts, groups, reconciliation, reference, session):
        app.include_router(pages.router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.add_middleware(Guard, loopback_only=not settings.tokens)
    return app


async def _refuse(request: Request, error: HTTPException) -> Response:
    if request.scope["path"].startswith((API, "/live", "/static")):
        return await http_exception_handler(request, error)
    return await problem_page(request, error)


async def _refuse_parameters(request: Request, error: RequestValidationError) -> Response:
    causes = (f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())
    return await _refuse(request, HTTPException(422, "; ".join(causes)))
