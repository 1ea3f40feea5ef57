"""A loopback stand-in for GEO, with a simulated file in the layout of GSE141834."""

import gzip
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd

from fdrcore.examples import EXAMPLES

PAPER = EXAMPLES["gse141834"]


def mock_file(hours=("00", "01", "02", "04", "08", "18")):
    rng = np.random.default_rng(0)
    cells = [f"Dex.{hour}_{at}" for hour in hours for at in range(60)]
    genes = [*PAPER.known_genes, *(f"OTHER{at}" for at in range(29))]
    means = np.full((len(genes), len(cells)), 5.0)
    means[:15, 60:] *= 1.5
    table = pd.DataFrame(rng.poisson(means), genes, cells)
    return gzip.compress(table.to_csv(sep="\t", index_label=False).encode())


@contextmanager
def serve_geo(monkeypatch, cache, body, *, status=200, declared=None):
    """Yields the list of paths asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(status)
            self.send_header("Content-Length", str(declared or len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setenv("FDRCORE_GEO_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("FDRCORE_CACHE", str(cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield asked
        finally:
            server.shutdown()
