"""The preview's web server, in a thread of its own.

A tab asks for one frame at a time and is given the newest. Nothing is queued for it, so a slow tab
only sees fewer frames, and with no tab open nothing is encoded.
"""

import asyncio
import contextlib
import json
import logging
import threading
from dataclasses import asdict
from importlib import resources
from typing import Any

from aiohttp import FormData, web
from aiohttp.typedefs import Handler

from ..errors import DefenceError
from .address import Address
from .feed import Feed, Shot
from .hints import hint_for

POLL_SECONDS = 1.5
"""How long a request waits for a new frame before the page is told that there is none."""
SHUTDOWN_SECONDS = 0.25
"""How long a stalled tab may hold up the exit."""

_FILES = {
    "/": ("index.html", "text/html"),
    "/preview.css": ("preview.css", "text/css"),
    "/preview.js": ("preview.js", "text/javascript"),
    "/controls.js": ("controls.js", "text/javascript"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

# aiohttp logs a traceback for each malformed request, such as https:// typed for http://. With a
# handler here, that reaches standard error only in programs that have set up logging.
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())


class Server:
    """Serves from construction until `stop`."""

    def __init__(self, address: Address, feed: Feed) -> None:
        self._address = address
        self._feed = feed
        self._revision = 0
        page = resources.files(__package__) / "page"
        self._files = {path: ((page / name).read_bytes(), kind) for path, (name, kind) in _FILES.items()}
        self._changed = asyncio.Event()
        self._stopping = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, name="preview", daemon=True)
        self._thread.start()

    def wake(self, *, revised: bool = False) -> None:
        """Tell waiting tabs that the feed has a new frame, or the controls a new state."""
        with contextlib.suppress(RuntimeError):  # stopped by another thread
            self._loop.call_soon_threadsafe(self._announce, revised)

    def stop(self) -> None:
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guard])
        app.add_routes([web.get(path, self._file) for path in _FILES])
        app.add_routes([web.get("/frame", self._frame), web.get("/snapshot.png", self._snapshot)])
        app.add_routes([web.post("/control", self._control)])
        runner = web.AppRunner(app, access_log=None, logger=_log, shutdown_timeout=SHUTDOWN_SECONDS)
        await runner.setup()
        try:
            await web.SockSite(runner, self._address.socket).start()
            await self._stopping.wait()
            self._announce()
        finally:
            await runner.cleanup()

    def _announce(self, revised: bool = False) -> None:
        self._revision += revised
        self._changed.set()
        self._changed.clear()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._address.answers_to(request.headers.get("Host", "")):
            raise web.HTTPForbidden(text="The preview does not answer to that name. Use its IP address.\n")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def _file(self, request: web.Request) -> web.Response:
        body, content_type = self._files[request.path]
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    async def _frame(self, request: web.Request) -> web.Response:
        """The newest frame, unless its index is `seen`: a form with `state` and the pictures for `view`.

        They travel together so that both sides of the wipe always show the same frame.
        """
        shot = await self._unseen(request.query.get("seen"), request.query.get("revision"))
        form = FormData()
        form.add_field("state", json.dumps(self._state(shot)), content_type="application/json")
        if shot:
            result = shot.pof if request.query.get("view") == "pof" else shot.after
            form.add_field("before", shot.before, filename="before.jpg", content_type="image/jpeg")
            form.add_field("result", result, filename="result.jpg", content_type="image/jpeg")
        return web.Response(body=form())

    async def _unseen(self, seen: str | None, revision: str | None) -> Shot | None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(POLL_SECONDS):
                while True:
                    shot = self._feed.newest
                    if shot and str(shot.index) != seen:
                        return shot
                    if self._stopping.is_set() or revision not in (None, str(self._revision)):
                        break
                    await self._changed.wait()
        return None

    def _state(self, shot: Shot | None) -> dict[str, Any]:
        info = shot.info if shot else self._feed.info
        controls = self._feed.controls
        state: dict[str, Any] = {
            "source": info.name,
            "width": info.width,
            "height": info.height,
            "dropped": self._feed.count_dropped(),
            "revision": self._revision,
            "controls": controls.state(self._feed.pts_seconds) if controls else None,
        }
        recorded = not info.live or info.frame_count is not None or "player" in (state["controls"] or ())
        if shot:
            state |= {
                "index": shot.index,
                "fps": shot.fps,
                "latency_ms": shot.latency_seconds * 1000,
                "coverage": float(shot.restored.status.coverage),
                "hint": asdict(hint_for(shot.restored.status, recorded=recorded)),
            }
        return state

    async def _control(self, request: web.Request) -> web.Response:
        """Takes `{"action": ..., "value": ...}`, from our own page only."""
        if not _is_from_our_page(request):
            raise web.HTTPForbidden(text="The controls answer to the preview's own page only.\n")
        if not self._feed.controls:
            raise web.HTTPNotFound(text="Only `stream-defence preview` has controls.\n")
        try:
            order = json.loads(await request.read())
            action, value = order["action"], order.get("value")
        except (ValueError, KeyError, TypeError, RecursionError):
            raise web.HTTPBadRequest(text="Send a JSON object with an action.\n") from None
        try:
            await asyncio.to_thread(self._feed.controls.perform, action, value)
        except DefenceError as error:
            raise web.HTTPConflict(text=f"{error}\n") from None
        finally:
            self._announce(revised=True)
        return web.Response(status=204)

    async def _snapshot(self, request: web.Request) -> web.Response:
        shot = self._feed.newest
        if not shot:
            raise web.HTTPNotFound(text="There is no frame yet.\n")
        disposition = f'attachment; filename="defenced-{shot.index:06d}.png"'
        body = await asyncio.to_thread(shot.png)
        return web.Response(body=body, content_type="image/png", headers={"Content-Disposition": disposition})


def _is_from_our_page(request: web.Request) -> bool:
    """A browser lets another site send JSON only if we agree beforehand, which we never do.

    It also says where a request comes from, in headers that no page can set.
    """
    origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
    # Behind a proxy the origin is not our Host, so the browser's own verdict comes first.
    ours = site == "same-origin" if site else origin is None or origin.partition("://")[2] == request.host
    return ours and request.content_type == "application/json"
