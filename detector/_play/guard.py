"""Keeping other sites in the same browser, and other machines, from the page."""

import errno
import os
import re
import socket

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from detector._base.errors import InputError

LOOPBACK = "127.0.0.1"
_USUAL_PORTS = range(8642, 8662)
# Any port, as a tunnel may bring the page to another. A name that was rebound to us does not pass.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def listening_socket(port: int | None) -> socket.socket:
    """On the loopback address. None takes the first usual port that is free, or else any."""
    for each in [*_USUAL_PORTS, 0] if port is None else [port]:
        try:
            return socket.create_server((LOOPBACK, each))
        except OSError as error:
            is_taken = error.errno == errno.EADDRINUSE
            cause = "is in use" if is_taken else f"is refused: {os.strerror(error.errno or 0)}"
    raise InputError(f"Port {each} {cause}. Give another, or leave out --port to take a free one.")


class Guard:
    """Middleware that refuses whatever another site has a browser send."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if _is_own(Headers(scope=scope), scope["path"]):
            await self._app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            refusal = PlainTextResponse("Open the address that `detector play` printed.", 403)
            await refusal(scope, receive, with_headers)


def _is_own(headers: Headers, path: str) -> bool:
    host = headers.get("host", "")
    # An image or a player on another site sends no Origin. A link may still lead to the page.
    is_embedded = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    is_ours = headers.get("origin", f"http://{host}").lower() == f"http://{host}".lower()
    return bool(_OWN_HOST.fullmatch(host)) and is_ours and not (is_embedded and path != "/")
