"""`run --preview` gives its page the switch that passes the picture through."""

import numpy as np

from stream_defence.web import PreviewSink
from tests.cli.support import read_video, write_clip


def test_the_switch_reaches_the_other_sinks(cli, monkeypatch):
    def attach_and_press(page, graph, **options):
        attach(page, graph, **options)
        page._feed.switch.pass_through = True

    attach, given = PreviewSink.attach, read_video(write_clip("in.mp4", frames=4))
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"):
        monkeypatch.delenv(name, raising=False)
    for pressed in (False, True):
        monkeypatch.setattr(PreviewSink, "attach", attach_and_press if pressed else attach)
        arguments = ("-o", "out.mkv", "--codec", "ffv1", "--overwrite", "--assume-fence", "--preview")
        assert cli("run", "in.mp4", *arguments)[0] == 0
        assert np.array_equal(read_video("out.mkv"), given) == pressed
