"""A web server on loopback whose manners a test can set."""

import base64
import http.server
import re
import ssl
import threading
from contextlib import suppress
from urllib.parse import urlsplit


class Site(http.server.ThreadingHTTPServer):
    """Serves a folder. `routes` maps a path to a function that takes the handler and answers instead."""

    def __init__(self, folder, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.routes, self.asked, self.logins = folder, {}, [], []
        self.ranges, self.login = False, None
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        site, path = self.server, urlsplit(self.path).path
        site.asked.append(path)
        if given := self.headers["Authorization"]:
            site.logins.append(given)
        with suppress(OSError):
            if site.login and given != f"Basic {base64.b64encode(site.login.encode()).decode()}":
                self.answer(401, {"WWW-Authenticate": 'Basic realm="zoo"', "Content-Length": 0})
            elif path in site.routes:
                site.routes[path](self)
            else:
                self.send_file(site.folder / path[1:])

    def send_file(self, file):
        if not file.is_file():
            return self.send_error(404)
        data = file.read_bytes()
        part = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")
        if not (part and self.server.ranges):
            return self.answer(200, {"Content-Length": len(data)}, data)
        first, last = int(part[1]), int(part[2] or len(data) - 1)
        headers = {"Content-Length": last + 1 - first, "Content-Range": f"bytes {first}-{last}/{len(data)}"}
        return self.answer(206, headers, data[first : last + 1])

    def answer(self, status, headers, body=b""):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
