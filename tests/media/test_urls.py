import random

import pytest

from stream_defence.media.urls import redact, redact_output


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtsp://cam.test:554/zoo?channel=1", "rtsp://cam.test:554/zoo?channel=1"),
        ("http://cam.test/@zoo", "http://cam.test/@zoo"),
        ("rtsp://keeper:pw@cam.test:554/zoo", "rtsp://keeper:***@cam.test:554/zoo"),
        ("rtsp://keeper:p@s/s:#?@cam.test/zoo", "rtsp://keeper:***@cam.test/zoo"),
        ("rtsp://keeper@zoo.test:pw@cam.test/zoo", "rtsp://keeper@zoo.test:***@cam.test/zoo"),
        ("https://token@cam.test/zoo", "https://***@cam.test/zoo"),
        ("http://cam.test/v.cgi?user=a&PWD=pw&n=1", "http://cam.test/v.cgi?user=a&PWD=***&n=1"),
        ("rtsp://cam.test/user=a_password=pw_channel=1", "rtsp://cam.test/user=a_password=***"),
        ("https://cam.test/a.m3u8?access_token=abc", "https://cam.test/a.m3u8?access_token=***"),
    ],
)
def test_what_is_shown(url, shown):
    assert redact(url) == shown


@pytest.mark.parametrize(
    "template", ["rtsp://keeper:{}@cam.test/zoo", "http://cam.test:80/v?password={}", "http://c/v?pwd={}&n=1"]
)
def test_no_part_of_any_password_survives(template):
    chance = random.Random(0)
    pieces = ["X", "X", "@", ":", "/", "?", "#", "=", "%40", "key=", "://", "\n"]
    pieces += ["&"] * ("@" in template)  # which would end a parameter
    for _ in range(2000):
        url = template.format("".join(chance.choices(pieces, k=6)))
        assert "X" not in redact(url), url


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtmp://ingest.test/live2/abcd-1234", "rtmp://ingest.test/live2/***"),
        ("RTMPS://ingest.test:443/app/a/b?bandwidthtest=1", "RTMPS://ingest.test:443/app/***"),
        ("rtmp://ingest.test/abcd?x=y/z", "rtmp://ingest.test/***"),
        ("rtmp://keeper:p/w@ingest.test/live/abcd", "rtmp://keeper:***@ingest.test/***"),
        ("rtsp://keeper:pw@ingest.test/zoo?jwt=abcd", "rtsp://keeper:***@ingest.test/zoo?***"),
        ("srt://ingest.test:9000?streamid=publish:zoo:a:pw", "srt://ingest.test:9000?streamid=***"),
        ("udp://127.0.0.1:9000?ttl=2", "udp://127.0.0.1:9000?ttl=2"),
    ],
)
def test_stream_keys(url, shown):
    assert redact_output(url) == shown
