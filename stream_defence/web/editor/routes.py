"""What the editor's server answers."""

import asyncio
import itertools
import json
import secrets
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from aiohttp import web

from ...errors import DefenceError
from ...frame import MAX_PHOTO_PIXELS
from ...media.marks_file import stroke_table
from ..address import Address
from ..server import Server, page_routes, require_our_page
from .item import Item
from .pictures import to_jpeg
from .workspace import Workspace

T = TypeVar("T")

MAX_UPLOAD_BYTES = 4_000_000_000
SPARE_BYTES = 200_000_000
"""What a dropped file must leave free on its disk."""
POLL_SECONDS = 20.0
"""How long a request for the state waits for it to change."""

_CHUNK_BYTES = 1 << 20
_SCRIPTS = """
    brush burst dom editor export files gestures link marks pictures places player refill saving stage status
    timeline
"""
_TYPES = {"jpg": "image/jpeg", "png": "image/png", "mp4": "video/mp4"}
_REFUSAL = "The editor answers to its own page only."


class EditorServer:
    """Serves from construction until `stop`."""

    def __init__(self, address: Address, workspace: Workspace) -> None:
        self._workspace = workspace
        self._revision = self._id = secrets.token_hex(8)
        self._serials = itertools.count()
        self._changed = asyncio.Event()
        routes = [
            *page_routes(
                "editor/index.html", "editor/editor.css", *(f"editor/{name}.js" for name in _SCRIPTS.split())
            ),
            web.get("/state", self._state),
            web.post("/items", self._upload),
            web.post("/items/{id}", self._act),
            web.get("/items/{id}/marks", self._marks),
            web.get("/items/{id}/saved", self._saved),
            web.get("/items/{id}/{frame:[0-9]{1,9}}/thumbnail", self._thumbnail),
            web.get("/items/{id}/{frame:[0-9]{1,9}}/before", self._before),
            web.get("/items/{id}/times", self._times),
            web.get("/views/{name:[0-9a-f]+}.{kind:jpg|png|mp4}", self._view),
        ]
        self._server = Server(address, routes, on_stop=self._announce)
        workspace.on_change = lambda: self._server.call_soon(self._announce)

    def stop(self) -> None:
        self._server.stop()

    def _announce(self) -> None:
        self._revision = secrets.token_hex(8)
        self._changed.set()
        self._changed.clear()

    async def _state(self, request: web.Request) -> web.Response:
        """At once, unless its revision is `seen`."""
        if request.query.get("seen") == self._revision:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), POLL_SECONDS)
        return self._present_state()

    def _present_state(self) -> web.Response:
        """Of two with the same `server`, the one with the higher `serial` is the newer."""
        own = {"revision": self._revision, "upload_limit": MAX_UPLOAD_BYTES}
        order = {"server": self._id, "serial": next(self._serials)}
        return web.json_response(self._workspace.state() | own | order)

    async def _upload(self, request: web.Request) -> web.Response:
        """Takes a file's bytes, with its `name` in the query."""
        require_our_page(request, _REFUSAL, "application/octet-stream")
        name = request.query.get("name", "").replace("\\", "/").rpartition("/")[2]
        if not name or len(name) > 255 or "\0" in name:
            raise web.HTTPBadRequest(text="Send the file's name.\n")
        self._check_room(name, request.content_length)
        copy, item = self._workspace.place_for_copy(name), None
        try:
            await _receive(request, copy, name)
            item = await _in_thread(self._workspace.open, copy, name)
        finally:
            if item is None or item.path != copy:
                copy.unlink(missing_ok=True)
        return web.json_response({"id": item.id})

    def _check_room(self, name: str, size: int | None) -> None:
        if size is None:
            raise web.HTTPLengthRequired(text="Send the file's length.\n")
        instead = "name it after `stream-defence edit`, which needs no copy"
        if size > MAX_UPLOAD_BYTES:
            why = f"{name} is over the limit of {MAX_UPLOAD_BYTES / 1e9:g} GB: {instead}\n"
            raise web.HTTPRequestEntityTooLarge(MAX_UPLOAD_BYTES, size, text=why)
        if size + SPARE_BYTES > shutil.disk_usage(self._workspace.scratch).free:
            raise web.HTTPInsufficientStorage(text=f"there is no room for a copy of {name}: {instead}\n")

    async def _act(self, request: web.Request) -> web.Response:
        """Takes `{"action": ..., "value": ...}`. It answers with the state, once any marks are on disk."""
        require_our_page(request, _REFUSAL)
        item = self._item(request)
        try:
            order = json.loads(await request.read())
            action, value = order["action"], order.get("value")
        except (ValueError, KeyError, TypeError, RecursionError):
            raise web.HTTPBadRequest(text="Send a JSON object with an action.\n") from None
        await _in_thread(self._workspace.perform, item, action, value)
        return self._present_state()

    async def _marks(self, request: web.Request) -> web.Response:
        marks, key = self._item(request).history.now
        return web.json_response({"key": key, "strokes": [stroke_table(stroke) for stroke in marks.strokes]})

    async def _saved(self, request: web.Request) -> web.FileResponse:
        save = self._workspace.saver.latest(self._item(request))
        target = save.targets.get(request.query.get("mask", "")) if save and save.stage == "saved" else None
        if not (target and target.is_file()):
            raise web.HTTPNotFound(text="It has not been saved, or the saved file has been moved.\n")
        disposition = f"attachment; filename*=UTF-8''{quote(target.name, safe='')}"
        return web.FileResponse(target, headers={"Content-Disposition": disposition})

    async def _times(self, request: web.Request) -> web.Response:
        """The seconds from the first frame to each that has been counted."""
        return web.json_response([round(one.seconds, 4) for one in self._item(request).footage.bookmarks])

    async def _thumbnail(self, request: web.Request) -> web.Response:
        return _jpeg(self._item(request).footage.thumbnail(int(request.match_info["frame"])))

    async def _before(self, request: web.Request) -> web.Response:
        footage, frame = self._item(request).footage, int(request.match_info["frame"])
        if frame >= len(footage.bookmarks):
            raise web.HTTPNotFound(text="There is no such frame.\n")
        (image,) = await _in_thread(footage.images, range(frame, frame + 1), MAX_PHOTO_PIXELS)
        return _jpeg(await _in_thread(to_jpeg, image, footage.profile))

    async def _view(self, request: web.Request) -> web.FileResponse:
        name, kind = request.match_info["name"], request.match_info["kind"]
        return web.FileResponse(
            self._workspace.scratch / f"{name}.{kind}", headers={"Content-Type": _TYPES[kind]}
        )

    def _item(self, request: web.Request) -> Item:
        if item := self._workspace.items.get(request.match_info["id"]):
            return item
        raise web.HTTPNotFound(text="That file is not open.\n")


async def _receive(request: web.Request, copy: Path, name: str) -> None:
    try:
        with copy.open("xb") as file:
            async for chunk in request.content.iter_chunked(_CHUNK_BYTES):
                if file.tell() + len(chunk) > (request.content_length or 0):  # it was compressed
                    raise web.HTTPBadRequest(text="Send the file as it is.\n")
                await asyncio.to_thread(file.write, chunk)
    except OSError as error:
        raise web.HTTPInsufficientStorage(text=f"cannot copy {name}: {error.strerror or error}\n") from None


async def _in_thread(function: Callable[..., T], *arguments: Any) -> T:
    """An error that is meant for the user becomes the answer."""
    try:
        return await asyncio.to_thread(function, *arguments)
    except (DefenceError, OSError) as error:
        raise web.HTTPConflict(text=f"{error}\n".encode(errors="replace").decode()) from None


def _jpeg(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="image/jpeg")
