"""`stream-defence preview`: before and after, live in the browser."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from . import options as shared
from .messages import notify
from .signals import stop_on_signal
from .startup import prepare_engine

if TYPE_CHECKING:
    from ..media.protocols import Source
    from ..sources import SourceOptions


def preview(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="Anything that run takes. A file plays in a loop.")
    ] = "0",
    host: Annotated[
        str,
        Option("--host", metavar="ADDRESS", help="Where to listen. With 0.0.0.0, other machines can watch."),
    ] = "127.0.0.1",
    port: Annotated[
        int | None, Option("--port", metavar="N", help="The page's port.  [default: 8642, or any free one]")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
    radius: shared.Radius = None,
    preset: shared.Preset = None,
    config_file: shared.ConfigFile = None,
    backend: shared.Backend = None,
    size: shared.Size = None,
    rate: shared.Rate = None,
    timeout: shared.Timeout = None,
) -> None:
    """Watch SOURCE, or camera 0, lose its fence in the browser."""
    config = shared.load_config(config_file, radius=radius, preset=preset, backend=backend)
    options = shared.source_options(size, rate, timeout)

    from ..pipeline import Graph
    from ..preview import PreviewSink

    page = PreviewSink(host, port, open_browser=not no_browser, notify=notify)
    try:
        prepare_engine(config)
        graph = Graph(_open_for_watching(source, options), [page], config, notify=notify)
    except BaseException:
        page.abort()
        raise
    page.watch(lambda: graph.stats.snapshot().dropped)
    with stop_on_signal(graph.stop):
        graph.run()


def _open_for_watching(spec: str, options: "SourceOptions") -> "Source":
    """A recording plays at its own rate, and loops if it can be read again."""
    from ..pipeline import PacedSource
    from ..sources import open_source
    from ..sources.listing import is_sequence
    from ..sources.looping import LoopingSource

    source = open_source(spec, options=options, notify=notify)
    if source.info.live:
        return source
    on_disk = spec != "-" and "://" not in spec and (Path(spec).is_file() or is_sequence(Path(spec)))
    if on_disk or spec.lower().startswith(("http://", "https://")):
        # Its notices were given the first time round.
        source = LoopingSource(source, lambda: open_source(spec, options=options))
    return PacedSource(source)
