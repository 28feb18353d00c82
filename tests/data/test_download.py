import functools
import hashlib
import http.server
import re
import threading
import types
from pathlib import Path

import pytest

from mortlab import data
from mortlab.core import InputError, MortlabWarning, OutputError, limits
from mortlab.data.sources import downloads
from support import ONS_WORKBOOK, run, shared


@pytest.fixture
def server(tmp_path, monkeypatch):
    """The address of a loopback server of tmp_path."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}"
        httpd.shutdown()


def test_download_checks_and_caches(tmp_path, server):
    (tmp_path / "book").write_bytes(b"figures")
    good = hashlib.sha256(b"figures").hexdigest()
    with pytest.raises(InputError, match="mortlab download"):
        data.ons_workbook()
    assert data.download(f"{server}/book", good) == data.ons_workbook()
    (tmp_path / "book").write_bytes(b"a login page")
    assert data.download(f"{server}/book", good).read_bytes() == b"figures"
    with pytest.raises(InputError, match="checksum.*not kept"):
        data.download(f"{server}/book")
    with pytest.raises(InputError, match="Could not download.*experience="):
        data.download(f"{server}/absent")
    assert data.ons_workbook().read_bytes() == b"figures"


def test_commands_find_the_downloaded_workbook(tmp_path, server):
    (tmp_path / downloads.WORKBOOK).symlink_to(shared(ONS_WORKBOOK))
    value = ("value", "LC_Male_ONS_EW_2005_Central", "--base", "ILT05-07M[E&W]", "--date", "2007-07-01", "--ages", "65")
    assert "mortlab download" in run(*value).stderr
    assert run("download", "--url", f"{server}/{downloads.WORKBOOK}").exit_code == 0
    assert run(*value).exit_code == 0


@pytest.fixture
def flaky(monkeypatch):
    """A loopback server's address, the replies that it has yet to give, and the waits between attempts."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    replies, waits = [], []
    monkeypatch.setattr(downloads, "time", types.SimpleNamespace(sleep=waits.append))

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if (reply := replies.pop(0)) != "hang up":
                self.send_response(200 if reply == "cut short" else reply)
                self.send_header("Content-Length", "7")
                self.end_headers()
                self.wfile.write(b"fig" if reply == "cut short" else b"figures")

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}/book", replies, waits
        httpd.shutdown()


def test_passing_faults_are_tried_again(flaky):
    url, replies, waits = flaky
    replies += [503, "hang up", "cut short", 200]
    assert data.download(url, hashlib.sha256(b"figures").hexdigest()).read_bytes() == b"figures"
    assert waits == [0.5, 1, 2]


@pytest.mark.parametrize(("reply", "attempts"), [(500, 4), (429, 4), (404, 1), (403, 1), (200, 1)])
def test_attempts_are_few_and_lasting_faults_get_one(flaky, reply, attempts):
    url, replies, _ = flaky
    replies += [reply] * 10
    with pytest.raises(InputError, match="checksum" if reply == 200 else str(reply)):
        data.download(url)
    assert len(replies) == 10 - attempts


def test_a_malformed_address_or_an_oversize_file_is_not_tried_again(flaky, monkeypatch):
    url, replies, waits = flaky
    replies.append(200)
    monkeypatch.setattr(limits, "FILE_BYTES", 5)
    with pytest.raises(InputError, match="larger than the limit"):
        data.download(url)
    with pytest.raises(InputError, match="Could not download"):
        data.download("http://")
    assert not waits


def test_a_cache_that_cannot_be_written(flaky, tmp_path):
    url, replies, _ = flaky
    replies.append(200)
    (tmp_path / "cache").write_text("a file in the folder's place")
    with pytest.raises(OutputError, match="cannot be written"):
        data.download(url, hashlib.sha256(b"figures").hexdigest())


@pytest.fixture
def mirrored(tmp_path):
    """The publishers' files, in the folder that `server` serves."""
    (tmp_path / downloads.WORKBOOK).symlink_to(shared(ONS_WORKBOOK))
    for file in downloads.LATER_EDITIONS:
        (tmp_path / file.name).symlink_to(shared(f"data/ons/recent/{file.name}"))


def test_download_then_assemble(tmp_path, server, mirrored):
    assert "mye24tablesuk.xlsx. Run `mortlab download`" in run("assemble").stderr
    result = run("download", "--mirror", server)
    assert (result.exit_code, result.stdout) == (0, f"{data.ons_workbook()}\n")
    assert "5 of the 5" in result.stderr
    assert "--mirror has no effect" in run("download", "--mirror", f"{server}/absent/").stderr
    assert "England & Wales: 1961-2024" in run("assemble", "--out", tmp_path / "ew.nc").stdout


@pytest.mark.parametrize("content", [None, b"a login page"])
def test_one_later_file_failing_costs_no_other(tmp_path, server, mirrored, content):
    lost = tmp_path / "deaths_by_age_marital.csv"
    lost.unlink()
    if content:
        lost.write_bytes(content)
    with pytest.warns(MortlabWarning, match=lost.name):
        paths = data.download_editions(server)
    assert len(paths) == 5
    assert set((tmp_path / "cache").iterdir()) == set(paths)
    result = run("download", "--mirror", server)
    assert (result.exit_code, result.stdout) == (0, f"{data.ons_workbook()}\n")
    assert "4 of the 5" in result.stderr
    assert f"no good copy of {lost.name}." in run("assemble").stderr


def test_the_pinned_addresses_are_those_recorded_with_the_data(monkeypatch):
    asked = []
    monkeypatch.setattr(downloads, "_kept", lambda url, sha256, path, remedy: asked.append(url) or shared(ONS_WORKBOOK))
    assert run("download").exit_code == 0
    recorded = re.findall(r"\| (\S+), (\w{40}), `(\S+)` \|", shared("data/README.md").read_text(encoding="utf-8"))
    assert asked == [downloads.URL, *("/".join(["https://raw.githubusercontent.com", *parts]) for parts in recorded)]
    asked.clear()
    run("download", "--url", "elsewhere")
    assert asked == ["elsewhere"]


@pytest.fixture
def small_mirror(tmp_path, monkeypatch):
    """A folder, with an awkward name, of small files that stand for the pinned ones."""
    folder = tmp_path / "ONS 100% #1"
    folder.mkdir()
    checksum = hashlib.sha256(b"figures").hexdigest()
    monkeypatch.setattr(
        downloads, "LATER_EDITIONS", [file._replace(sha256=checksum) for file in downloads.LATER_EDITIONS]
    )
    monkeypatch.setattr(downloads, "_fetch", lambda url: pytest.fail(f"{url} was asked of the network"))
    for name in (downloads.WORKBOOK, *(file.name for file in downloads.LATER_EDITIONS)):
        (folder / name).write_bytes(b"figures")
    monkeypatch.chdir(tmp_path)
    return folder, checksum


@pytest.mark.parametrize("written", [str, Path.as_uri, lambda folder: f"{folder.name}/"])
def test_a_mirror_may_be_a_folder_and_is_still_checked(small_mirror, written):
    folder, checksum = small_mirror
    assert "checksum" in run("download", "--mirror", written(folder)).stderr
    (folder / "mye24tablesuk.xlsx").write_bytes(b"another edition")
    (folder / "finalreftables2019.xlsx").unlink()
    result = run("download", "--mirror", written(folder), "--sha256", checksum)
    assert re.search("finalreftables2019.xlsx: cannot be read.*\n.*mye24tablesuk.xlsx.*checksum", result.stderr)
    assert [path.read_bytes() for path in data.ons_workbook().parent.iterdir()] == [b"figures"] * 4


def test_python_takes_a_path_as_the_mirror(tmp_path, mirrored):
    assert data.download_editions(tmp_path) == downloads.ons_editions()


@pytest.mark.parametrize("mirror", ["", "absent", "ftp://127.0.0.1/ons", f"ONS 100% #1/{downloads.WORKBOOK}"])
def test_a_mirror_that_is_no_folder_is_refused_and_nothing_is_fetched_instead(small_mirror, mirror):
    assert "neither a folder nor an address" in run("download", "--mirror", mirror).stderr
    with pytest.raises(InputError, match="neither a folder nor an address"):
        data.download_editions(mirror)
