"""The API for lots."""

from fastapi import APIRouter

router = APIRouter(prefix="/api")
