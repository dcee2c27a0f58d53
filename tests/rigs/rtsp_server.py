"""GStreamer's RTSP server, for the system's Python: rtsp_server.py PORT COLOUR PASSWORD

A COLOUR that ends in .mp4 is a recording to play.
"""

import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer  # noqa: E402

port, colour, password = sys.argv[1:]
Gst.init(None)
if not all(map(Gst.ElementFactory.find, ("videotestsrc", "x264enc", "rtph264pay"))):
    sys.exit("a GStreamer plug-in is missing")

factory = GstRtspServer.RTSPMediaFactory()
if colour.endswith(".mp4"):
    picture = f'filesrc location="{colour}" ! qtdemux'
else:
    picture = (
        f"videotestsrc is-live=true pattern={colour}"
        " ! video/x-raw,format=I420,width=64,height=48,framerate=25/1"
        " ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=5"
    )
factory.set_launch(f"{picture} ! rtph264pay name=pay0 pt=96")
permissions = GstRtspServer.RTSPPermissions()
for permission in ("media.factory.access", "media.factory.construct"):
    permissions.add_permission_for_role("viewer", permission, True)
factory.set_permissions(permissions)

token = GstRtspServer.RTSPToken()
token.set_string("media.factory.role", "viewer")
auth = GstRtspServer.RTSPAuth()
auth.add_basic(GstRtspServer.RTSPAuth.make_basic("keeper", password), token)

server = GstRtspServer.RTSPServer(address="127.0.0.1", service=port)
server.set_auth(auth)
server.get_mount_points().add_factory("/zoo", factory)
server.attach(None)
print(server.get_bound_port(), flush=True)
GLib.MainLoop().run()
