"""`stream-defence receive`: the other end of a ZeroMQ stream."""

from contextlib import ExitStack
from typing import Annotated

from typer import Argument

from ..errors import UsageError
from . import options as shared
from .messages import notify
from .signals import stop_on_signal


def receive(
    endpoint: Annotated[
        str, Argument(metavar="ENDPOINT", help="Where the publisher is, such as tcp://127.0.0.1:5555.")
    ],
    output: shared.Outputs = None,
    overwrite: shared.Overwrite = False,
    codec: shared.Codec = None,
    quality: shared.Quality = None,
    bitrate: shared.Bitrate = None,
    timeout: shared.Timeout = None,
    insecure: shared.Insecure = False,
) -> None:
    """Write the frames of a ZeroMQ stream to each SINK, as they are."""
    if not output:
        raise UsageError("nowhere to send the frames: add -o SINK, such as -o received.mp4")

    from ..media.encode.packer import warm_up
    from ..pipeline.relay import Relay
    from ..sinks import SinkOptions, open_sinks
    from ..sources.zeromq import ZeroMQSource
    from .progress import Tally, count_frames, progress_bar

    source_options = shared.source_options(timeout=timeout)
    sink_options = SinkOptions(
        overwrite=overwrite,
        codec=codec,
        quality=quality,
        bitrate=shared.parse_bitrate(bitrate),
        insecure=insecure,
    )
    with ExitStack() as unused:
        sinks = open_sinks(output, options=sink_options, notify=notify)
        for sink in sinks:
            unused.callback(sink.abort)
        warm_up()  # or the first frames would wait for it
        source = ZeroMQSource(endpoint, source_options, notify)
        unused.pop_all()

    tally = Tally()
    relay = Relay(source, [*sinks, tally])
    with stop_on_signal(relay.stop):
        with progress_bar(tally, None, lambda: relay.lost):
            relay.run()
        if not relay.pipe_closed:
            lost = f"; {relay.lost} lost on the way (see run --wait-for)" if relay.lost else ""
            notify(f"received {count_frames(relay.frames)}{lost}")
