"""The sink behind the preview page.

sink = PreviewSink(open_browser=True, notify=print)
graph = Graph(source, [sink], config, notify=print)
sink.watch(lambda: graph.stats.snapshot().dropped)
graph.run()
"""

from collections.abc import Callable

from ..frame import Frame, Restored
from ..media.protocols import StreamInfo
from .address import Address
from .browser import show_in_browser
from .feed import Controls, Feed, Switch
from .preview_routes import PreviewServer


class PreviewSink:
    """Keeps the newest frame for any browser that asks. `write` neither encodes nor waits."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int | None = None,
        *,
        open_browser: bool = False,
        notify: Callable[[str], None] = lambda message: None,
    ) -> None:
        """Take `port`. With None, take the usual one, or any free one if that is in use."""
        self._address = Address(host, port)
        self._open_browser = open_browser
        self._notify = notify
        self._feed = Feed()
        self._server: PreviewServer | None = None

    @property
    def url(self) -> str:
        return self._address.url

    def watch(self, count_dropped: Callable[[], int]) -> None:
        """Say where the page's count of dropped frames comes from. It is called in the server's thread."""
        self._feed.count_dropped = count_dropped

    def attach(self, graph: Switch, *, saved_fence: bool = False) -> None:
        """Let the page pass the picture through, for all of the graph's sinks. That outlasts the graph."""
        if self._feed.switch:
            graph.pass_through = self._feed.switch.pass_through
        self._feed.switch, self._feed.saved_fence = graph, saved_fence

    def control(self, controls: Controls) -> None:
        """Give the page its controls. It then outlasts each graph that it is a sink of, until `close`."""
        self._feed.controls = controls

    @property
    def pts_seconds(self) -> float | None:
        """That of the frame on show."""
        return self._feed.pts_seconds

    def start(self, info: StreamInfo) -> None:
        self._feed.start(info)
        if self._server:
            return
        self._server = PreviewServer(self._address, self._feed)
        self._notify(f"preview at {self.url}")
        if not self._address.is_loopback:
            controlled = self._feed.controls or self._feed.switch
            rights = "watch it and use its controls" if controlled else "watch it"
            self._notify(f"the preview has no password: anyone who can reach this machine can {rights}")
        if self._open_browser:
            show_in_browser(self.url)

    def write(self, restored: Restored, original: Frame, *, last: bool) -> None:
        self._feed.put(restored, original)
        if server := self._server:
            server.wake()

    def refresh(self) -> None:
        """Tell open tabs that the state of the controls has changed."""
        if server := self._server:
            server.wake(revised=True)

    def finish(self) -> None:
        if not self._feed.controls:
            self.close()

    def abort(self) -> None:
        self.finish()

    def close(self) -> None:
        server, self._server = self._server, None
        if server:
            server.stop()
        self._address.socket.close()
