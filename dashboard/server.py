"""Starts Streamlit so that data stays on the machine and visitors stay apart."""

import asyncio
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import Any, NoReturn

import streamlit as st
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import HTTPConnection
from starlette.responses import FileResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dashboard import launch, startup, state
from fdrcore import InputError

# The browser itself refuses to load from, or send to, any other address.
CONTENT_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"

# Every guard is named, default or not: a stray .streamlit/config.toml would otherwise decide it.
GUARDS = {
    "server.enableCORS": True,
    "server.enableXsrfProtection": True,
    "server.xsrfCookieSameSite": "lax",
    "server.enableStaticServing": False,
    "server.enableAgentApi": False,
    "server.scriptHealthCheckEnabled": False,
    "browser.serverAddress": "localhost",  # It counts as an allowed origin.
    "browser.gatherUsageStats": False,
    "client.allowedOrigins": [],  # Pages that may steer the app from around a frame.
    "global.developmentMode": False,
}
CONFIG = {
    "server.headless": True,
    "server.fileWatcherType": "none",
    "server.maxUploadSize": launch.MAX_UPLOAD_MB,
    "logger.hideWelcomeMessage": True,
    "global.disableWidgetStateDuplicationWarning": True,  # `widgets.kept` does so on purpose.
    "client.toolbarMode": "viewer",
    "client.showErrorLinks": False,
    "runner.magicEnabled": False,
    # A full collection after each redraw takes longer than the redraw, once scanpy is imported.
    "runner.postScriptGC": False,
    "theme.light.primaryColor": "#0b6fae",
    "theme.dark.primaryColor": "#338ecd",
    "theme.light.backgroundColor": "#ffffff",
    "theme.dark.backgroundColor": "#171614",
    "theme.baseFontSize": 15,
    "theme.headingFontSizes": ["1.8rem", "1.4rem", "1.15rem", "1rem"],
    "theme.headingFontWeights": [650, 600, 600, 600],
}


class PageHeaders:
    """Gives each browser its visitor cookie, and each page the content policy."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("content-type", "").startswith("text/html"):
                    headers["Content-Security-Policy"] = CONTENT_POLICY
                    if state.COOKIE not in HTTPConnection(scope).cookies:
                        cookie = f"{state.COOKIE}={state.new_token()}"
                        headers.append("Set-Cookie", f"{cookie}; Path=/; HttpOnly; SameSite=Lax")
            await send(message)

        await self.app(scope, receive, send_with_headers)


def configuration(host: str, port: int) -> dict[str, Any]:
    config = {**CONFIG, **GUARDS, "server.address": host, "server.port": port}
    name = launch.public_name()
    public = [f"[{name}]" if ":" in name else name] if name else []
    config["server.corsAllowedOrigins"] = [f"https://{each}" for each in public]
    if public or launch.is_loopback(host):
        config["server.allowedHosts"] = sorted({"localhost", "127.0.0.1", host, *public})
    if public or not launch.is_loopback(host):
        config["client.showErrorDetails"] = "type"
    return config


def _supported(config: dict[str, Any]) -> dict[str, Any]:
    """Streamlit may drop a hidden option at any release. We can do without those in CONFIG."""
    known = getattr(st.config, "_config_options_template", {})
    if missing := config.keys() - known.keys() - CONFIG.keys():
        _refuse(f"option {min(missing)}")
    return {name: value for name, value in config.items() if name in known}


def _refuse(missing: str) -> NoReturn:
    raise InputError(
        f"Streamlit {st.__version__} has no {missing}, which fdrcore needs to keep your data "
        "private. Upgrade fdrcore, or run: pip install 'streamlit==1.68.*'"
    )


def stop_address_lookups() -> None:
    """On a connection from a foreign page, Streamlit would ask a web service for our address."""
    try:
        net_util = import_module("streamlit.net_util")
    except ImportError:
        _refuse("net_util")
    for name in ("get_external_ip", "get_internal_ip"):
        if not hasattr(net_util, name):
            _refuse(f"net_util.{name}")
        setattr(net_util, name, lambda: None)


def serve(host: str, port: int, *, open_browser: bool) -> None:
    config = _supported(configuration(host, port))
    stop_address_lookups()

    @asynccontextmanager
    async def lifespan(_: st.App) -> AsyncIterator[None]:
        threading.Thread(target=_welcome, args=(host, port, open_browser), daemon=True).start()
        sweeper = asyncio.create_task(_sweep())
        yield
        sweeper.cancel()
        state.forget_all()

    script = Path(__file__).with_name("app.py")
    # Otherwise Streamlit adds and removes it at each redraw, and an import in a worker thread
    # can then skip an entry of the path and fail.
    sys.path.append(str(script.parent))
    app = st.App(
        script, lifespan=lifespan, routes=[_plotly_route()], middleware=[Middleware(PageHeaders)]
    )
    app.run(config=config)


def _plotly_route() -> Route:
    path = str(files("plotly") / "package_data" / launch.PLOTLY_FILE)
    return Route(
        f"/{launch.PLOTLY_FILE}", lambda _: FileResponse(path, media_type="text/javascript")
    )


def _welcome(host: str, port: int, open_browser: bool) -> None:
    name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    while not _is_listening(name, port):
        time.sleep(0.05)
    url = f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"
    print(f"fdrcore is at {url} (Ctrl+C stops it)", flush=True)
    if not launch.is_local():
        print(f"It has no login: anyone who can reach port {port} can use it.", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    startup.warm_up()


def _is_listening(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=1).close()
    except OSError:
        return False
    return True


async def _sweep() -> None:
    while True:
        await asyncio.sleep(60)
        state.forget_idle()
