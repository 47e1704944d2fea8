"""JSON in and out."""

from typing import Any, TypeVar

import numpy as np
import pydantic_core
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from raytest._core.errors import InputError
from raytest._io.toml import validate

Model = TypeVar("Model", bound=BaseModel)

MOST_BYTES = 64 * 1024


async def read_json(request: Request, model: type[Model]) -> Model:
    # A page of another origin cannot send this type without asking first, which fails.
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "the request must have the type application/json")
    body = b""
    try:
        async for piece in request.stream():
            if len(body := body + piece) > MOST_BYTES:
                raise HTTPException(413, f"the request is larger than {MOST_BYTES:,} bytes")
    except ClientDisconnect:
        raise InputError("the request was cut off") from None
    try:
        content = pydantic_core.from_json(body)
    except ValueError as error:
        raise InputError(f"the request is not JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError("the request must be a JSON object")
    return validate(model, content, "the request")


def json_response(content: Any, status: int = 200) -> Response:
    """A number that is not finite becomes null."""
    body = pydantic_core.to_json(content, inf_nan_mode="null", fallback=_plain)
    return Response(body, status, media_type="application/json")


def _plain(value: np.ndarray | np.generic) -> Any:
    return value.tolist()
