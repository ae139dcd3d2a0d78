import hashlib
import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import requests
from joblib import Parallel, delayed
from numpy.testing import assert_array_equal

from skndr.datasets import _cifar10, fetch_cifar10, get_data_home

RECORDS = np.random.default_rng(0).integers(0, 10, (6, 2, 3073), np.uint8)
BATCHES = dict(zip(_cifar10.BATCH_MD5, (records.tobytes() for records in RECORDS), strict=True))


def make_archive(batches):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as tar:
        members = {f"cifar-10-batches-bin/{name}": content for name, content in batches.items()}
        for name, content in {"../escaped": b"!", **members}.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return file.getvalue()


ARCHIVE = make_archive(BATCHES)


@pytest.fixture
def server(monkeypatch):
    """Serves `server.replies` in turn, then the archive; None is an HTTP error."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.hits += 1
            body = server.replies.pop(0) if server.replies else ARCHIVE
            self.send_response(503 if body is None else 200)
            self.send_header("Content-Length", str(len(body or b"")))
            self.end_headers()
            self.wfile.write(body or b"")

        def log_message(self, *args):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.hits, server.replies = 0, []
    server.constants = {
        "URL": f"http://127.0.0.1:{server.server_port}/cifar.tar.gz",
        "SHA256": hashlib.sha256(ARCHIVE).hexdigest(),
        "BATCH_MD5": {name: hashlib.md5(content).hexdigest() for name, content in BATCHES.items()},
    }
    for name, value in server.constants.items():
        monkeypatch.setattr(_cifar10, name, value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def unpack(home, batches=BATCHES):
    (home / "cifar-10-batches-bin").mkdir()
    for name, content in batches.items():
        (home / "cifar-10-batches-bin" / name).write_bytes(content)


def test_download_parse_and_cache(server, tmp_path, capsys):
    home = tmp_path / "new" / "home"
    bunch = fetch_cifar10(subset="all", data_home=home)
    assert "100%" in capsys.readouterr().err
    assert_array_equal(bunch.target, RECORDS[..., 0].ravel())
    assert bunch.images[11, 2, 5, 1] == RECORDS[5, 1, 1 + 1024 + 2 * 32 + 5]
    assert (bunch.images.dtype, bunch.target_names[9]) == (np.uint8, "truck")
    X, y = fetch_cifar10(subset="test", data_home=home, return_X_y=True)
    assert_array_equal(X, bunch.images[10:].reshape(2, 3072))
    assert (len(y), len(fetch_cifar10(data_home=home).data), server.hits) == (2, 10, 1)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == [_cifar10.ARCHIVE]


@pytest.mark.parametrize("packed", [True, False])
def test_files_placed_by_hand_need_no_network(server, tmp_path, packed):
    (tmp_path / _cifar10.ARCHIVE).write_bytes(ARCHIVE) if packed else unpack(tmp_path)
    assert (len(fetch_cifar10(data_home=tmp_path).images), server.hits) == (10, 0)


@pytest.mark.parametrize("fault", ["half an archive", "wrong content", "truncated batch"])
def test_damaged_files_are_never_read(server, tmp_path, fault):
    short = BATCHES | {"test_batch.bin": BATCHES["test_batch.bin"][:3073]}
    if fault == "truncated batch":
        unpack(tmp_path, short)
    else:
        content = (
            ARCHIVE[: len(ARCHIVE) // 2] if fault == "half an archive" else make_archive(short)
        )
        (tmp_path / _cifar10.ARCHIVE).write_bytes(content)
    with pytest.raises(OSError, match=r"(test_batch.bin|binary.tar.gz).* is damaged"):
        fetch_cifar10(subset="test", data_home=tmp_path, download_if_missing=False)
    assert_array_equal(fetch_cifar10(subset="test", data_home=tmp_path).target, RECORDS[5, :, 0])


def test_a_flaky_server_is_retried(server, tmp_path):
    server.replies = [None, ARCHIVE[:100]]
    assert (len(fetch_cifar10(data_home=tmp_path).images), server.hits) == (10, 3)


@pytest.mark.parametrize(
    "fault", [b"wrong", requests.ConnectionError, requests.exceptions.SSLError]
)
def test_a_failed_download_gives_the_url_and_the_place(server, tmp_path, monkeypatch, fault):
    def fail(*args, **kwargs):
        raise fault("no")

    server.replies = [fault] * 3
    if fault != b"wrong":
        monkeypatch.setattr(requests, "get", fail)
    with pytest.raises(OSError, match="by hand") as caught:
        fetch_cifar10(data_home=tmp_path)
    assert _cifar10.URL in str(caught.value)
    assert str(tmp_path / _cifar10.ARCHIVE) in str(caught.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_two_processes_share_an_empty_cache(server, tmp_path):
    def fetch(constants, home):
        from skndr.datasets import _cifar10

        vars(_cifar10).update(constants)
        return len(_cifar10.fetch_cifar10(data_home=home).images)

    assert Parallel(2)(
        delayed(fetch)(server.constants, tmp_path / "a" / "b") for _ in range(2)
    ) == [10, 10]


def test_data_home_and_bad_arguments(monkeypatch, tmp_path):
    monkeypatch.setenv("SKNDR_DATA", str(tmp_path))
    assert (get_data_home(), get_data_home(tmp_path / "x")) == (tmp_path, tmp_path / "x")
    with pytest.raises(OSError, match="download_if_missing=True"):
        fetch_cifar10(download_if_missing=False)
    with pytest.raises(ValueError, match="subset"):
        fetch_cifar10(subset="val")


def test_the_real_test_set(cifar):
    assert cifar.images.shape == (10_000, 32, 32, 3)
    assert list(np.bincount(cifar.target)) == [1000] * 10
