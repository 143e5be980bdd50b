import gzip
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from flpbd.files.tsplib import parse_tsplib
from runner.cli import main
from runner.commands.fetch_tsplib import fetch
from runner.errors import SweepError
from runner.grid.instances import content_digest

TEXT = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\nEOF\n"


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    servers = []

    def start(folder):
        servers.append(HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)))
        threading.Thread(target=servers[-1].serve_forever, daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_only_the_right_coordinates_are_kept(serve, tmp_path):
    (tmp_path / "two.wrong").write_text(TEXT.replace("3 4", "3 5"))
    (tmp_path / "two.gz").write_bytes(gzip.compress(TEXT.replace("3 4", "3.0   4e0").encode()))
    host, digests = serve(tmp_path), {"two": content_digest(parse_tsplib(TEXT))}
    mirrors = [f"{host}/{{name}}.{suffix}" for suffix in ("missing", "wrong", "gz")]
    with pytest.raises(SweepError, match=r"(?s)404.*coordinates are not TSPLIB's"):
        fetch(tmp_path / "out", digests, mirrors[:2])
    assert not list((tmp_path / "out").iterdir())
    fetch(tmp_path / "out", digests, mirrors)
    assert parse_tsplib((tmp_path / "out" / "two.tsp").read_text()).values.tolist() == [[0, 0], [3, 4]]


def test_the_papers_files_feed_its_grid(serve, reference_dir, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["fetch-tsplib", "--mirror", serve(reference_dir / "tsplib") + "/{name}.tsp"]) == 0
    assert main(["run", "sweep=paper", "--dry-run"]) == 0
    assert "1632 solves" in capsys.readouterr().out
