"""The application."""

from typing import Any

from fastapi import FastAPI

from acquire.station import queries, status
from acquire.station.service import Service


def create_app(service: Service) -> FastAPI:
    app = FastAPI(docs_url=None, redoc_url=None)

    @app.get("/api/status")
    def station_status() -> Any:
        return status.status(service.station, running=True)

    @app.get("/api/measurements")
    def measurements(limit: int = 100) -> Any:
        return list(queries.find(service.station, queries.Filter(limit=limit)))

    return app
