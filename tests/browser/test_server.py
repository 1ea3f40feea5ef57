"""The server as a process: behind a proxy, beside a stray configuration, and when it is ended."""

import http.client
import os
import shutil
import signal
import sys

import pytest
from playwright.sync_api import expect

from tests.browser import harness
from tests.browser.harness import button, upload
from tests.experiments import experiment

# The set-up of docs/app.md.
NGINX = """
daemon off; master_process off; pid {home}/pid; error_log stderr; events {{}}
http {{
  access_log off; client_body_temp_path {home}; proxy_temp_path {home};
  fastcgi_temp_path {home}; uwsgi_temp_path {home}; scgi_temp_path {home};
  server {{
    listen 127.0.0.1:{port};
    client_max_body_size 2000m;
    location / {{
      proxy_pass {app};
      proxy_http_version 1.1;
      proxy_set_header Upgrade $http_upgrade;
      proxy_set_header Connection "upgrade";
      proxy_read_timeout 1d;
      proxy_set_header Host $host;
    }}
  }}
}}
"""


@pytest.fixture
def cells(tmp_path):
    experiment().write_h5ad(tmp_path / "patients.h5ad")
    return tmp_path / "patients.h5ad"


def status_of(url, method, path, **headers):
    connection = http.client.HTTPConnection(url.removeprefix("http://"))
    connection.request(method, path, headers=headers)
    status = connection.getresponse().status
    connection.close()
    return status


def socket_status(url, **headers):
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    key = {"Sec-WebSocket-Key": "A" * 22 + "=="}
    return status_of(url, "GET", "/_stcore/stream", **upgrade, **key, **headers)


def test_through_a_proxy_under_its_public_name(new_page, cells, tmp_path):
    nginx = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if nginx is None:
        (pytest.fail if os.environ.get("FDRCORE_REQUIRE_BROWSER") else pytest.skip)("no nginx")
    port = harness.free_port()
    public = f"http://genes.localhost:{port}"  # Browsers resolve such names to loopback.
    with harness.serve("--public-url", public) as app:
        (tmp_path / "conf").write_text(NGINX.format(home=tmp_path, port=port, app=app))
        with harness.running([nginx, "-c", str(tmp_path / "conf")], port):
            page = new_page(public)
            expect(page.get_by_text("Or a path")).to_have_count(0)
            upload(page, cells)
            expect(button(page, "run")).to_be_visible()
        assert socket_status(app, Origin=public) == 101  # From a proxy that does not pass Host on.
        assert socket_status(app, Origin="http://other.localhost") == 403


def test_a_stray_configuration_cannot_drop_the_guards(tmp_path, monkeypatch):
    (tmp_path / ".streamlit").mkdir()
    (tmp_path / ".streamlit" / "config.toml").write_text(
        "[server]\nenableCORS = false\nenableXsrfProtection = false\nallowedHosts = ['*']\n"
        "corsAllowedOrigins = ['http://other.localhost']\n"
        "[browser]\nserverAddress = 'other.localhost'\n"
    )
    monkeypatch.chdir(tmp_path)
    with harness.serve() as app:
        assert socket_status(app, Origin=app) == 101
        assert socket_status(app, Origin="http://other.localhost") == 403
        assert socket_status(app, Host="other.localhost") == 403
        assert status_of(app, "PUT", "/_stcore/upload_file/a/b") == 403


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="no SIGHUP here")
def test_closing_the_terminal_removes_the_uploads(new_page, cells, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    port = harness.free_port()
    command = [sys.executable, "-m", "fdrcore", "app", "--no-browser", "--port", str(port)]
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    with harness.running(command, port) as server:
        signal.signal(signal.SIGHUP, inherited)
        upload(new_page(f"http://127.0.0.1:{port}"), cells)
        assert len(list(scratch.rglob(cells.name))) == 1
        server.send_signal(signal.SIGHUP)
        server.wait(60)
    assert list(scratch.glob("fdrcore-*")) == []
