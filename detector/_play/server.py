"""The web server. A tab asks for each frame and each piece of sound, so nothing can queue up."""

import asyncio
import itertools
import json
import mimetypes
import os
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.websockets import WebSocket, WebSocketDisconnect

from detector._base.errors import InputError
from detector._play import files
from detector._play.guard import Guard
from detector._play.player import Player
from detector._play.view import View

MOST_MESSAGE_BYTES = 4096
MOST_UPLOAD_BYTES = 32 * 2**20
_MOST_CONNECTIONS = 128
_MOST_SOUND_STEPS = 12  # in one piece. A tab that is further behind skips ahead
_FILES = {"scenario": files.scenario_file, "sound": files.sound_file, "wire": files.wire_file}


class _TooLargeError(InputError):
    pass


def serve(player: Player, listener: socket.socket) -> None:
    """Until Ctrl-C, which is then raised."""
    sys.setswitchinterval(0.001)  # so that a knob's thread cannot hold a step up for long
    config = uvicorn.Config(
        application(player),
        ws="websockets-sansio",
        ws_max_size=MOST_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=1,
        lifespan="off",
        log_level="error",
    )
    asyncio.run(_serve(player, uvicorn.Server(config), listener))
    raise KeyboardInterrupt


async def _serve(player: Player, server: uvicorn.Server, listener: socket.socket) -> None:
    playing = asyncio.create_task(player.run())
    playing.add_done_callback(lambda _: setattr(server, "should_exit", True))
    try:
        await server.serve([listener])
    finally:
        if player.bank is None and not playing.done():
            os._exit(130)  # the compiler's thread cannot be stopped, and nothing is lost with it
        playing.cancel()
        with suppress(asyncio.CancelledError):
            await playing


def application(player: Player) -> Starlette:
    mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, which stops a module
    app = Starlette(
        routes=[
            WebSocketRoute("/frames", _frames),
            WebSocketRoute("/sound", _sound),
            Route("/do", _do, methods=["POST"]),
            Route("/recording", _recording, methods=["POST"]),
            *(Route(f"/keep/{name}", _keep, name=name) for name in _FILES),
            WebSocketRoute("/{rest:path}", WebSocket.close),
            Mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True)),
        ],
        middleware=[Middleware(Guard)],
        exception_handlers={InputError: _refusal, ClientDisconnect: _refusal},
    )
    app.state.player = player
    return app


async def _requests(socket: WebSocket) -> AsyncIterator[Player]:
    """The player, once for each message, as soon as it has taken a step since the last."""
    player, seen = socket.app.state.player, -1
    await socket.accept()
    while (await socket.receive())["type"] == "websocket.receive":
        seen = await player.tick_after(seen)
        yield player


async def _frames(socket: WebSocket) -> None:
    view = View()
    with suppress(WebSocketDisconnect):
        async for player in _requests(socket):
            choice = {"name": player.name, "names": [*player.choices]}
            await socket.send_json(view.frame(player.bank, choice=choice))


async def _sound(socket: WebSocket) -> None:
    mixer, heard = None, 0
    with suppress(WebSocketDisconnect):
        async for player in _requests(socket):
            if player.bank and player.bank.mixer is not mixer:
                mixer, heard = player.bank.mixer, player.bank.mixer.steps
            steps: list[bytes] = []
            if mixer:
                count, heard = min(mixer.steps - heard, _MOST_SOUND_STEPS), mixer.steps
                steps += itertools.islice(reversed(mixer.kept), count)
            await socket.send_bytes(b"".join(reversed(steps)))


async def _do(request: Request) -> Response:
    body = await _body(request, MOST_MESSAGE_BYTES, "A message")
    try:
        message = json.loads(body)
    except (ValueError, RecursionError):
        raise InputError("A message must be JSON.") from None
    await request.app.state.player.do(message)
    return Response(status_code=204)


async def _recording(request: Request) -> Response:
    content = await _body(request, MOST_UPLOAD_BYTES, "A recording")
    await request.app.state.player.take_recording(content, request.query_params.get("name", ""))
    return Response(status_code=204)


async def _keep(request: Request) -> Response:
    make = _FILES[request.url.path.rpartition("/")[2]]
    name, content = await request.app.state.player.with_bank(make)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, 200, headers, "application/octet-stream")


async def _body(request: Request, most: int, what: str) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most:
            size = f"{most // 2**20} MB" if most >= 2**20 else f"{most:,} bytes"
            raise _TooLargeError(f"{what} may have {size} at most. Send a shorter one.")
    return bytes(body)


async def _refusal(_: Request, error: Exception) -> Response:
    text = str(error).encode(errors="backslashreplace")
    return PlainTextResponse(text, 413 if isinstance(error, _TooLargeError) else 400)
