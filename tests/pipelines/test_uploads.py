"""Uploads need none of Shiny's private names, and no path from the browser gets as far as Shiny."""

import json
from types import SimpleNamespace

import pytest

from mortlab.core import InputError
from mortlab.pipelines.explore.guard import Guard
from mortlab.pipelines.explore.uploads import Uploads


def passed_on(**frame):
    """What the page's server receives when the browser sends this."""
    received = []

    async def app(scope, receive, send):
        received.append(await receive())

    async def receive():
        return {"type": "websocket.receive", **frame}

    scope = {"type": "websocket", "headers": [(b"host", b"127.0.0.1:1"), (b"origin", b"http://127.0.0.1:1")]}
    with pytest.raises(StopIteration):
        Guard(app, 1, 100, "")(scope, receive, None).send(None)
    return received[0]


@pytest.mark.parametrize("key", ["datapath", r"d\u0061tapath"])
def test_a_path_is_taken_out_of_a_message_and_the_rest_is_kept(key):
    text = '{"data": {"files": [{"name": "Łukasz.csv", "KEY": "mine.csv"}], "rate": 1.25}}'.replace("KEY", key)
    assert json.loads(passed_on(text=text)["text"]) == {"data": {"files": [{"name": "Łukasz.csv"}], "rate": 1.25}}


@pytest.mark.parametrize("frame", [{"bytes": b'{"datapath": "mine.csv"}'}, {"text": "datapath=mine.csv"}])
def test_a_message_that_cannot_be_checked_ends_the_visit(frame):
    assert passed_on(**frame)["type"] == "websocket.disconnect"


def test_uploads_need_only_the_public_face_of_a_session(tmp_path):
    (tmp_path / "0.csv").write_text("figures")
    endings = []
    uploads = Uploads(SimpleNamespace(on_ended=endings.append))
    [file] = uploads.kept([{"name": "lives.csv", "datapath": str(tmp_path / "0.csv")}])
    assert (file.path.name, file.path.read_text()) == ("lives.csv", "figures")
    for sent in ([{"name": "lives.csv"}], str(tmp_path / "0.csv")):
        with pytest.raises(InputError, match="did not arrive by upload"):
            uploads.kept(sent)
    endings[0]()
    assert not file.path.exists()
