import gzip

import pytest
from flask import Flask

from collector.resources import STATIC
from collector.snippet import blueprint


@pytest.fixture
def get():
    app = Flask(__name__)
    app.register_blueprint(blueprint)
    return app.test_client().get


def test_script_is_small_compressed_and_cached(get):
    response = get("/collector.js", headers={"Accept-Encoding": "br, gzip"})
    assert (response.mimetype, response.content_encoding) == ("text/javascript", "gzip")
    assert gzip.decompress(response.data) == (STATIC / "collector.js").read_bytes()
    assert len(response.data) <= 7800
    assert (response.cache_control.max_age, response.headers["Vary"]) == (3600, "Accept-Encoding")

    known = {"If-None-Match": response.headers["ETag"]}
    assert get("/collector.js", headers={"Accept-Encoding": "gzip", **known}).status_code == 304
    assert get("/collector.js", headers=known).status_code == 200


@pytest.mark.parametrize("name", ["collector.js", "collector.d.ts"])
def test_a_client_that_refuses_gzip_gets_plain_text(get, name):
    response = get(f"/{name}", headers={"Accept-Encoding": "gzip;q=0"})
    assert response.data == (STATIC / name).read_bytes()
