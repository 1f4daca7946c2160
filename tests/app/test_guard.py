"""Nobody but the holder of the printed address gets in."""

import http.client
import socket
from urllib.parse import urlsplit

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("nicegui")

from starlette.responses import PlainTextResponse

from granfit.app.guard import Guard
from granfit.app.uploads import safe_name

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def fetch(app, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(app.origin).netloc, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.slow
def test_only_the_printed_address_gets_in(app, workspace):
    inside, port = f"/{app.token}", urlsplit(app.origin).port
    listening = psutil.Process(app.process.pid).net_connections()
    assert {one.laddr.ip for one in listening} == {"127.0.0.1"}

    entrance = fetch(app, f"/?token={app.token}")
    assert (entrance.status, entrance.headers["Location"]) == (307, f"{inside}/")
    page = fetch(app, f"{inside}/")
    assert page.status == 200
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert fetch(app, inside + SOCKET, Origin=app.origin, **UPGRADE).status == 101

    upload = "/_nicegui/client/1/upload/1"
    for wrong in ("", "/" + "0" * len(app.token), inside[:-1], inside + "0", "/%C3%A9"):
        assert fetch(app, f"{wrong}/").status == 403
        assert fetch(app, f"/?token={wrong[1:]}").status == 403
        assert fetch(app, wrong + upload, "POST").status == 403
        assert fetch(app, wrong + SOCKET, **UPGRADE).status == 403
        assert fetch(app, wrong + SOCKET.replace("websocket", "polling")).status == 403

    other_origins = ("http://example.invalid", "null", f"http://127.0.0.1:{port + 1}")
    for foreign in ({"Host": f"example.invalid:{port}"}, *({"Origin": one} for one in other_origins)):
        assert fetch(app, f"/?token={app.token}", **foreign).status == 403
        assert fetch(app, f"{inside}/", **foreign).status == 403
        assert fetch(app, inside + upload, "POST", **foreign).status == 403
        assert fetch(app, inside + SOCKET, **UPGRADE, **foreign).status == 403

    assert fetch(app, inside + upload, "POST", **{"Content-Length": "400000000"}).status == 413
    assert fetch(app, inside + upload, "POST", **{"Transfer-Encoding": "chunked"}).status == 411
    for file in ("/granfit.duckdb", "/../granfit.duckdb", "/%2e%2e/granfit.duckdb", "/docs", "/openapi.json"):
        assert fetch(app, inside + file).status == 404

    app.process.terminate()
    app.process.wait(60)
    assert not (workspace.path / ".nicegui").exists()


def test_the_address_that_starts_the_browser_works_once():
    guard = Guard(PlainTextResponse("in"), 8000, "secret")
    query = urlsplit(guard.address_for_one_visit()).query
    request = {"type": "http", "path": "/", "query_string": query, "headers": [(b"host", b"localhost:8000")]}
    assert "secret" not in query
    assert [guard._own_answer(request).status_code for _ in range(2)] == [307, 403]


@given(st.text(max_size=300) | st.sampled_from(["../../a.csv", "C:\\lab\\a.csv", "..", "nul.txt", "/"]))
def test_an_uploaded_file_stays_in_its_folder(sent):
    name = safe_name(sent)
    assert name.strip(".") and not set(name) & set("/\\:\0") and len(name.encode()) < 255


def test_an_ordinary_name_is_kept():
    assert safe_name("Prüfung 3 (lose).csv") == "Prüfung 3 (lose).csv"


def test_a_port_that_cannot_be_used(cli, folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = cli("app", "--no-browser", "--port", taken.getsockname()[1])
    assert refused.status == 1 and "Give --port another" in refused.err
    assert "no port 70000" in cli("app", "--port", 70000).err
