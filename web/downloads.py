"""A response that the browser saves as a file."""

from collections.abc import Iterable

from flask import Response
from werkzeug.utils import secure_filename


def download(content: bytes | Iterable[bytes] | Iterable[str], name: str, kind: str) -> Response:
    response = Response(content, mimetype=kind)
    response.headers.set("Content-Disposition", "attachment", filename=secure_filename(name))
    return response
