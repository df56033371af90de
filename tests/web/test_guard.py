import asyncio
import base64
import socket

import pytest
from starlette.responses import PlainTextResponse

from betark_pm.cli import main
from betark_pm.errors import InputError
from betark_pm.web import tab
from betark_pm.web.guard import Guard

HOST, OWN = "127.0.0.1:8123", "http://127.0.0.1:8123"


def reply(kind="http", method="GET", path="/", **headers):
    """The first message that the guard sends, in front of an app that agrees to everything."""
    pairs = [(k.replace("_", "-").encode(), v.encode()) for k, v in headers.items()]
    sent = []

    async def send(message):
        sent.append(message)

    async def app(scope, receive, send):
        if kind == "http":
            await PlainTextResponse("page")(scope, receive, send)
        else:
            await send({"type": "websocket.accept"})

    scope = {"type": kind, "method": method, "path": path, "headers": pairs}
    asyncio.run(Guard(app, 8123)(scope, None, send))
    return sent[0]


@pytest.mark.parametrize("host", [HOST, "localhost:8123"])
def test_its_own_page_is_served_under_a_policy(host):
    headers = dict(reply(host=host)["headers"])
    assert headers[b"content-security-policy"].startswith(b"default-src 'none'; script-src 'self';")
    assert reply("websocket", host=host, origin=f"http://{host}")["type"] == "websocket.accept"


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": OWN},
        {"host": "other.test:8123", "origin": "http://other.test:8123"},
        {"host": "127.0.0.1.other.test:8123", "origin": OWN},
        {"host": HOST, "origin": "http://other.test"},
        {"host": HOST, "origin": "http://127.0.0.1:9"},
        {"host": HOST, "origin": "null"},
        {"host": HOST, "sec_fetch_site": "cross-site", "sec_fetch_dest": "script"},
    ],
)
def test_other_hosts_and_origins_are_refused(headers):
    assert reply(**headers)["status"] == 403
    assert reply("websocket", **headers)["type"] == "websocket.close"


def test_nothing_is_posted_or_fetched_from_a_session():
    assert reply(host=HOST, origin=OWN, method="POST")["status"] == 403
    assert reply(host=HOST, path="/session/1/download/x")["status"] == 403


def test_the_server_holds_the_upload_limit_itself(monkeypatch):
    monkeypatch.setattr(tab, "MAX_UPLOAD_BYTES", 4)
    source = tab.uploaded({"name": "../a\\b.csv", "content": base64.b64encode(b"1234")})
    assert (source.name, source.content) == ("b.csv", b"1234")
    with pytest.raises(InputError, match="larger than 50 MB"):
        tab.uploaded({"name": "b.csv", "content": base64.b64encode(b"12345")})


def test_a_port_in_use_is_a_plain_error(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["app", "--no-browser", "--port", str(taken.getsockname()[1])]) == 2
    assert "Leave out --port." in capsys.readouterr().err
