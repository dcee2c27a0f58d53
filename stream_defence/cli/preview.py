"""`stream-defence preview`: before and after, live in the browser."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..config import Config
from ..errors import SourceError
from . import options as shared
from .messages import notify
from .signals import stop_on_signal
from .startup import prepare_engine

_INSTEAD = "watch a file with `stream-defence preview zoo.mp4`, or try `stream-defence demo`"


def preview(
    source: Annotated[
        str | None,
        Argument(
            metavar="SOURCE",
            help="Anything that run takes. A file plays in a loop.  [default: the first camera]",
        ),
    ] = None,
    host: Annotated[
        str,
        Option("--host", metavar="ADDRESS", help="Where to listen. With 0.0.0.0, other machines can watch."),
    ] = "127.0.0.1",
    port: Annotated[
        int | None, Option("--port", metavar="N", help="The page's port.  [default: 8642, or any free one]")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
    record_dir: Annotated[
        Path | None,
        Option("--record-dir", metavar="FOLDER", help="Where the page writes recordings and fences."),
    ] = None,
    mask: shared.Mask = None,
    keep: shared.Keep = None,
    fence: shared.Fence = None,
    radius: shared.Radius = None,
    preset: shared.Preset = None,
    config_file: shared.ConfigFile = None,
    backend: shared.Backend = None,
    assume_fence: shared.AssumeFence = False,
    no_texture: shared.NoTexture = False,
    size: shared.Size = None,
    rate: shared.Rate = None,
    timeout: shared.Timeout = None,
    insecure: shared.Insecure = False,
) -> None:
    """Watch SOURCE, or the first camera, lose its fence in the browser."""
    load = partial(
        shared.load_config,
        config_file,
        radius=radius,
        backend=backend,
        assume_fence=assume_fence,
        no_texture=no_texture,
    )
    load(preset=preset)  # to fail early
    options = shared.source_options(size, rate, timeout, insecure=insecure)

    from ..pipeline.guides import Guides
    from ..sources.live.devices import find_cameras
    from ..web import PreviewSink
    from ..web.session import Session

    guides = Guides(mask=mask, keep=keep, fence=fence)

    def configure(chosen: str | None) -> Config:
        config = guides.configure(load(preset=chosen or preset))
        prepare_engine(config)
        return config

    if source is None:
        source = str(next((camera.number for camera in find_cameras()), 0))
    page = PreviewSink(host, port, open_browser=not no_browser, notify=notify)
    try:
        session = Session(
            source, options, configure, page, record_dir=record_dir, notify=notify, guides=guides
        )
    except BaseException as error:
        page.close()
        if isinstance(error, SourceError) and source.isdecimal() and not find_cameras():
            raise SourceError(f"{error}; {_INSTEAD}") from None
        raise
    with stop_on_signal(session.stop):
        session.run()
