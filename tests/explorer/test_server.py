import http.client
import importlib.util
import re
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from trophic.cli import main

HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dHJvcGhpYyBleHBsb3Jlcg==",
}


def get(address, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode(), reply.headers
    finally:
        connection.close()


def fails(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["explore", "--no-browser", *arguments])
    assert stop.value.code == 2
    return capsys.readouterr().err


def test_it_listens_on_loopback_alone(address):
    tables = [table for table in map(Path, ("/proc/net/tcp", "/proc/net/tcp6")) if table.exists()]
    assert urlsplit(address).hostname == "127.0.0.1"
    if not tables:
        pytest.skip("this system does not list its sockets in /proc")
    listening = rf"(\w+):{urlsplit(address).port:04X} 0+:0000 0A"
    assert re.findall(listening, "".join(table.read_text() for table in tables)) == ["0100007F"]


def test_the_page_needs_nothing_from_the_network(address):
    status, html, headers = get(address, Host=f"localhost:{urlsplit(address).port}")
    scripts = re.findall(r'<(?:script|link)[^>]* (?:src|href)="(?!data:)(.*?)"', html)
    assert status == 200 and scripts
    assert [script for script in scripts if not re.match("/?static/", script)] == []
    assert headers["Content-Security-Policy"].startswith("default-src 'self'")


@pytest.mark.parametrize("path", ["/", "/ws", "/autoload.js", "/static/js/bokeh.min.js"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.invalid"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ],
)
def test_other_hosts_and_origins_are_refused(address, path, headers):
    assert get(address, path, **headers, **(HANDSHAKE if path == "/ws" else {}))[0] == 403


def test_without_the_extra_the_error_names_it(monkeypatch, capsys):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == "bokeh" else find(n))
    assert ".[explore]" in fails(capsys)


def test_bad_flags_end_before_anything_is_served(capsys):
    pytest.importorskip("bokeh", reason="the explore extra is not installed")
    assert "--port must be between" in fails(capsys, "--port", "70000")
    assert 'Did you mean "xP"' in fails(capsys, "--set", "xPP=1")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another" in fails(capsys, "--port", str(taken.getsockname()[1]))
