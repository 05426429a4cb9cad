"""The API for the settings."""

from fastapi import APIRouter

router = APIRouter(prefix="/api")
