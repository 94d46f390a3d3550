"""Failures and warnings, in the words of a caller who sent JSON and not a file or a flag."""

import logging
import re
from typing import Any

import duckdb
from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.requests import Request
from starlette.responses import JSONResponse

from taxiduck.errors import TaxiduckError, UsageError

log = logging.getLogger(__name__)

_MOST_NAMED = 5
_NOT_AN_OBJECT = ("model_attributes_type", "model_type", "dict_type")


def explain_failures(app: FastAPI) -> None:
    @app.exception_handler(RequestValidationError)
    async def bad_body(_request: Request, error: RequestValidationError) -> JSONResponse:
        # FastAPI's own answer repeats the input, which may be huge, or may not be writable as JSON.
        return _refusal(422, " ".join(map(_fault, error.errors()[:_MOST_NAMED])))

    @app.exception_handler(400)
    async def unreadable(_request: Request, _error: Exception) -> JSONResponse:
        return _refusal(400, "body: it cannot be read. Send JSON in UTF-8, not compressed.")

    @app.exception_handler(TaxiduckError)
    async def refused(_request: Request, error: TaxiduckError) -> JSONResponse:
        message = reworded(str(error))
        if error.argument == "at":
            message = f"at: {message}"
        return _refusal(422 if error.argument or isinstance(error, UsageError) else 409, message)

    @app.exception_handler(OSError)
    @app.exception_handler(duckdb.Error)
    async def unavailable(_request: Request, error: Exception) -> JSONResponse:
        log.error("%s", error)
        return _refusal(503, f"The workspace cannot be read or written: {error}")


def reworded(message: str) -> str:
    message = re.sub(r"\bthe (taxis|requests) frame\b", r"\1", message)
    message = re.sub(r"^(taxis|requests): (?:in )?row (\d+),?", lambda row: f"{row[1]}[{int(row[2]) - 1}]:", message)
    return _writable(re.sub(r"--at\b", "`at`", message))


def _fault(error: dict[str, Any]) -> str:
    if error["type"] == "json_invalid":
        return f"body: it is not valid JSON. {error['ctx']['error']}, at character {error['loc'][1]}."
    message = "it must be a JSON object" if error["type"] in _NOT_AN_OBJECT else error["msg"]
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:40]}" for part in error["loc"][1:])
    return f"{path.removeprefix('.') or 'body'}: {message.removeprefix('Value error, ').rstrip('.')}."


def _refusal(status: int, message: str) -> JSONResponse:
    return JSONResponse({"detail": _writable(message)}, status)


def _writable(message: str) -> str:
    """JSON can bring half of a surrogate pair, which UTF-8 cannot take back."""
    return message.encode(errors="backslashreplace").decode()
