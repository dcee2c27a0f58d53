"""Certificates, against real TLS servers on loopback."""

from contextlib import closing
from itertools import islice

import pytest
import trustme

from stream_defence.errors import SinkError, SourceError, UsageError
from stream_defence.media import tls
from stream_defence.sinks import SinkOptions, open_sinks
from stream_defence.sources import SourceOptions, open_source
from tests.rigs.clapper import Pump, film, write_film
from tests.rigs.support import PATIENCE_SECONDS
from tests.rigs.website import Site

BAD = ["untrusted", "wrong name"]


@pytest.fixture
def certificates(tmp_path, monkeypatch):
    ours, theirs = trustme.CA(), trustme.CA()
    ours.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    issued = {
        "trusted": ours.issue_cert("localhost", "127.0.0.1"),
        "untrusted": theirs.issue_cert("localhost", "127.0.0.1"),
        "wrong name": ours.issue_cert("other.test"),
    }
    for name, certificate in issued.items():
        certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    return {name: tmp_path / f"{name}.pem" for name in issued}


def count_frames(url, most=None, *, insecure=False):
    options = SourceOptions(timeout_seconds=PATIENCE_SECONDS, insecure=insecure)
    with closing(open_source(url, options=options)) as source:
        return len(list(islice(source.frames(), most)))


@pytest.mark.parametrize("name", ["zoo.mkv", "zoo.m3u8"])
@pytest.mark.parametrize("kind", ["trusted", *BAD])
def test_https_gives_a_password_only_to_a_trusted_server(tmp_path, certificates, kind, name):
    write_film(tmp_path / name, 0.4)
    with Site(tmp_path, certificates[kind]) as site:
        site.login = "keeper:hunter@2"
        url = f"{site.url}/{name}".replace("//", "//keeper:hunter%402@")
        if kind in BAD:
            with pytest.raises(SourceError, match="certificate is not trusted.*--insecure") as raised:
                count_frames(url)
            assert site.asked == []
            assert "hunter" not in str(raised.value)
        assert count_frames(url, insecure=kind in BAD) == 10


@pytest.mark.parametrize("way", ["segment", "redirection"])
def test_a_second_server_is_checked_too_and_gets_no_password(tmp_path, certificates, way):
    playlist = write_film(tmp_path / "zoo.m3u8", 0.4)
    with Site(tmp_path, certificates["trusted"]) as site, Site(tmp_path, certificates["untrusted"]) as other:
        site.login = "keeper:hunter2"
        if way == "segment":
            playlist.write_text(playlist.read_text().replace("zoo0.ts", f"{other.url}/zoo0.ts"))
        else:
            site.routes["/zoo.m3u8"] = lambda asked: asked.answer(302, {"Location": f"{other.url}/zoo.m3u8"})
        url = f"{site.url}/zoo.m3u8".replace("//", "//keeper:hunter2@")
        with pytest.raises(SourceError, match="--insecure"):
            count_frames(url)
        assert other.asked == []
        other.login = site.login
        with pytest.raises(SourceError, match="401"):
            count_frames(url, insecure=True)
        assert other.logins == []


@pytest.mark.parametrize("kind", ["trusted", *BAD])
def test_rtsps_and_rtmps_sources(mediamtx, spawn, certificates, kind):
    server = mediamtx(certificates[kind])
    spawn(film("-f", "flv", server.url("rtmp"), paced=True))
    server.await_stream()
    for scheme in ("rtsps", "rtmps"):
        for host in ("127.0.0.1", "localhost") * (kind in BAD):
            with pytest.raises(SourceError, match="certificate is not trusted.*--insecure"):
                count_frames(server.url(scheme, host=host), 1)
        assert count_frames(server.url(scheme), 1, insecure=kind in BAD) == 1


@pytest.mark.parametrize("scheme", ["rtmps", "rtsps"])
@pytest.mark.parametrize("kind", ["trusted", "untrusted"])
def test_publishing(mediamtx, tmp_path, certificates, kind, scheme):
    server, clip = mediamtx(certificates[kind]), write_film(tmp_path / "zoo.mkv", 30)

    def publish(**options):
        return Pump(open_source(clip), open_sinks([server.url(scheme)], options=SinkOptions(**options)))

    if kind in BAD:
        with pytest.raises(SinkError, match="certificate is not trusted.*--insecure"):
            publish().join()
    with publish(insecure=kind in BAD):
        server.await_stream()


def test_a_bad_ssl_cert_file_is_named(tmp_path, certificates, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent.pem"))
    with Site(tmp_path, certificates["trusted"]) as site:
        with pytest.raises(UsageError, match="absent.pem, which SSL_CERT_FILE names"):
            count_frames(f"{site.url}/zoo.mkv")
        assert site.asked == []


def test_without_ssl_cert_file_a_real_bundle_is_trusted(monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    with open(tls.ffmpeg_options("rtsps", insecure=False)["ca_file"], encoding="utf-8") as bundle:
        assert bundle.read().count("BEGIN CERTIFICATE") > 20
