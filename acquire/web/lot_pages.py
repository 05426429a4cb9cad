"""Pages for lots."""

from fastapi import APIRouter

router = APIRouter()
