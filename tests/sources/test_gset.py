import http.server
import threading
from pathlib import Path

import pytest

from hyperplane_env import InputError, load_graph
from hyperplane_env.support.files import cache_folder

# Our own graph with the size of G11: 800 nodes and 1600 edges.
RING = "800 1600\n" + "".join(f"{i + 1} {(i + k) % 800 + 1} 1\n" for i in range(800) for k in (1, 2))


@pytest.fixture
def server(monkeypatch):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests.append(self.path)
            self.send_response(site.status)
            if site.length:
                self.send_header("Content-Length", str(site.length))
            self.end_headers()
            self.wfile.write(site.body.encode())

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as site:
        site.requests = []
        site.status = 200
        site.body = RING
        site.length = None
        monkeypatch.setenv("HYPERPLANE_GSET_URL", f"http://127.0.0.1:{site.server_port}/Gset")
        monkeypatch.delenv("HYPERPLANE_DATA_DIR", raising=False)
        threading.Thread(target=site.serve_forever, args=(0.02,), daemon=True).start()
        yield site
        site.shutdown()


def test_it_downloads_once(server):
    server.length = len(RING)
    assert [load_graph(name).num_edges for name in ("gset:G11", "gset:g11")] == [1600, 1600]
    assert server.requests == ["/Gset/G11"]


def test_the_data_folder_comes_before_the_cache(server, monkeypatch):
    load_graph("gset:G11")
    Path("data/gset").mkdir(parents=True)
    Path("data/gset/G11.txt").write_text(RING.replace(" 1\n", " 2\n"))
    monkeypatch.setenv("HYPERPLANE_DATA_DIR", "data")
    assert load_graph("gset:G11").total_weight == 3200


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"status": 404}, "404"),
        ({"body": RING[:-40], "length": len(RING)}, "cut short"),
        ({"body": "".join(RING.splitlines(True)[:900])}, "cut short"),
        ({"body": "2 1\n1 2 1\n"}, "2 nodes and 1 edges"),
        ({"body": "<html>Please log in</html>"}, "line 1"),
    ],
)
def test_a_bad_reply_is_refused_and_not_kept(server, reply, cause):
    vars(server).update(reply)
    with pytest.raises(InputError, match=cause):
        load_graph("gset:G11")
    assert not list((cache_folder() / "gset").glob("*"))


def test_offline_it_says_which_file_to_put_where(monkeypatch):
    monkeypatch.delenv("HYPERPLANE_DATA_DIR", raising=False)
    with pytest.raises(InputError, match="HYPERPLANE_DATA_DIR") as caught:
        load_graph("gset:G43")
    assert str((cache_folder() / "gset") / "G43.txt") in str(caught.value)


def test_a_damaged_copy_is_named(server):
    (cache_folder() / "gset").mkdir(parents=True)
    ((cache_folder() / "gset") / "G11.txt").write_text(RING[:500])
    with pytest.raises(InputError, match=r"G11\.txt is not Gset's G11"):
        load_graph("gset:G11")
