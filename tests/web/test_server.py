import http.client
import json
import socket
from contextlib import ExitStack, closing, suppress
from urllib.parse import urlsplit

import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.web.room import MAX_STRANGERS, MAX_STREAMS, Room
from rtmeter.web.server import WebOutput
from tests.support import new_desk, wait_until, waiting

JSON = {"Content-Type": "application/json"}
TAP = '{"button": "tap"}'


@pytest.fixture
def serve():
    pages = []

    def serve(host="127.0.0.1", *overrides):
        desk, status = new_desk()
        pages.append(WebOutput(host, 0, status, desk, load_config(overrides=overrides)))
        return pages[-1], lambda: waiting(desk, status), status

    yield serve
    for page in pages:
        page.close()


def ask(page, path, body=None, headers=JSON):
    with closing(http.client.HTTPConnection(urlsplit(page.url).netloc, timeout=30)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        with connection.getresponse() as response:
            return response


def test_another_site_can_neither_steer_nor_watch_nor_frame(serve):
    page, taken, _ = serve()
    for headers in (
        JSON | {"Origin": "http://other.example"},
        JSON | {"Origin": "null"},
        JSON | {"Origin": "http://127.0.0.1:1"},
        JSON | {"Origin": "http://other.example", "Host": "other.example"},
        {"Content-Type": "text/plain"},
    ):
        assert ask(page, "/control", TAP, headers).status == 403
    assert ask(page, "/pictures", headers={"Host": "other.example"}).status == 403
    assert ask(page, "/control?button=tap").status == 404
    assert "frame-ancestors 'none'" in ask(page, "/").getheader("Content-Security-Policy")
    assert taken() == []
    assert ask(page, "/control", TAP, JSON | {"Origin": page.url[:-1]}).status == 200
    assert taken() == [("tap", None)]


@pytest.mark.parametrize("setup", [["127.0.0.2"], ["127.0.0.1", "web.token=für & mich"]])
def test_another_address_needs_the_token(serve, setup):
    page, taken, _ = serve(*setup)
    query = urlsplit(page.url).query
    for wrong in ("", "token=", "token=%FF", query[:-1]):
        assert {ask(page, f"{path}?{wrong}").status for path in ("/", "/pictures")} == {403}
        assert ask(page, f"/control?{wrong}", TAP).status == 403
    assert [ask(page, f"/?{query}").status, ask(page, f"/control?{query}", TAP).status] == [200] * 2
    assert taken() == [("tap", None)]


def test_bad_controls_are_refused_and_counted(serve):
    page, taken, status = serve()
    bad = ["", "[]", "{", b"\xff", '{"button": "x"}', '{"control": "bpm", "value": "fast"}']
    bad += [f'{{"control": "bpm", "value": {value}}}' for value in ("NaN", "1", "9" * 200)]
    assert {ask(page, "/control", body).status for body in bad} == {400}
    assert (taken(), status.ignored_controls) == ([], len(bad))


def test_a_client_that_reads_nothing_holds_up_neither_the_show_nor_other_clients(serve):
    page, _, status = serve()
    status.input_name = "x" * 20_000
    page.advance(None, 0)
    url = urlsplit(page.url)
    with (
        socket.socket() as idle,
        closing(http.client.HTTPConnection(url.netloc, timeout=4)) as keen,
    ):
        idle.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        idle.connect((url.hostname, url.port))
        idle.sendall(b"GET /pictures HTTP/1.0\r\nHost: localhost\r\n\r\n")
        assert idle.recv(12) == b"HTTP/1.0 200"
        keen.request("GET", "/pictures")
        with keen.getresponse() as stream:
            for second in range(50):
                assert json.loads(stream.readline()[5:])["t"] == second
                stream.readline()
                status.heard_s = second + 1
                page.advance(None, second + 1)


def test_a_port_in_use_is_named(serve):
    port = urlsplit(serve()[0].url).port
    desk, status = new_desk()
    with pytest.raises(RtmeterError, match=f"{port}.*give --web a free port"):
        WebOutput("127.0.0.1", port, status, desk, load_config())


def connect(page, opened, words):
    url = urlsplit(page.url)
    client = opened.enter_context(socket.create_connection((url.hostname, url.port), timeout=30))
    client.sendall(words)
    return client


def test_slow_clients_with_no_token_leave_room_for_one_that_has_it(serve):
    page, taken, _ = serve("127.0.0.1", "web.token=secret", "web.request_s=60")
    with ExitStack() as opened:
        for _ in range(3 * MAX_STRANGERS):
            connect(page, opened, b"GET / HTTP/1.0\r\nSlow: ")
        assert ask(page, "/?token=secret").status == 200
        assert ask(page, "/control?token=secret", TAP).status == 200
    assert taken() == [("tap", None)]


def test_a_client_that_never_ends_its_request_is_dropped_but_not_one_that_watches(serve):
    page, _, _ = serve("127.0.0.1", "web.request_s=2")
    with ExitStack() as opened:
        watcher = connect(page, opened, b"GET /pictures HTTP/1.0\r\nHost: localhost\r\n\r\n")
        stream = opened.enter_context(watcher.makefile("rb"))
        assert b" 200 " in stream.readline()
        slow = connect(page, opened, b"GET / HTTP/1.0\r\nSlow: ")

        def is_dropped():
            with suppress(ConnectionError):
                return not slow.send(b"z")
            return True

        wait_until(is_dropped, "the slow client to be dropped", 30)
        page.advance(None, 0)
        assert any(line.startswith(b"data: ") for line in stream)


def test_controls_have_room_when_no_more_can_watch(serve):
    page, _, _ = serve()
    with ExitStack() as opened:
        for _ in range(MAX_STREAMS):
            watcher = connect(page, opened, b"GET /pictures HTTP/1.0\r\nHost: localhost\r\n\r\n")
            assert watcher.recv(12) == b"HTTP/1.0 200"
        assert [ask(page, "/pictures").status, ask(page, "/control", TAP).status] == [503, 200]


def test_a_crowd_from_one_host_pushes_out_only_its_own():
    room = Room(3)
    with ExitStack() as opened:
        phone, *crowd = (opened.enter_context(socket.socket()) for _ in range(2 * MAX_STRANGERS))
        room.enter(phone, "phone", 0)
        for connection in crowd:
            room.enter(connection, "crowd", 1)
        admitted = [room.admit(each, is_stream=False) for each in (phone, crowd[0], crowd[-1])]
    assert admitted == [True, False, True]
