"""A stand-in on loopback for DB-IP's download site."""

import gzip
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from tests.support.geo import write_asn_db, write_city_db


def publish(folder, month):
    """Put both files of a month, such as "2026-01", in `folder`. Gives the city file's path."""
    for edition, write in (("asn", write_asn_db), ("city", write_city_db)):
        path = write(folder / f"dbip-{edition}-lite-{month}.mmdb.gz")
        path.write_bytes(gzip.compress(path.read_bytes()))
    return path


@contextmanager
def download_site(folder, on_request=lambda path: None):
    """`on_request` is called before each answer, and may hold it up."""

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            on_request(self.path)
            super().do_GET()

    handler = partial(Handler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
