"""The Settings pages."""

from fastapi import APIRouter

router = APIRouter()
