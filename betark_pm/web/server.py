"""Serve the page on this computer alone."""

import os
import signal
import socket
import tempfile
import threading
import webbrowser
from pathlib import Path

import uvicorn
from shiny import App

from betark_pm.checks import listening
from betark_pm.errors import InputError
from betark_pm.limits import MAX_UPLOAD_BYTES
from betark_pm.web import layout, views
from betark_pm.web.answer import analyse
from betark_pm.web.examples import example
from betark_pm.web.fields import blank_entries
from betark_pm.web.guard import Guard
from betark_pm.web.preparation import prepare
from betark_pm.web.tab import serve_tab


def _warm_up() -> None:
    """Load the compiled code and the fonts while the user looks for a file."""
    with listening(lambda caution: None):
        prepared = prepare(example("hospital"), blank_entries())
        if answer := analyse(prepared):
            views.result(prepared, answer, narrow=False)


def serve(port: int, browser: bool) -> None:
    """Until interrupted. Port 0 is any that is free."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno or 0) if isinstance(error, OSError) else "No such port"
        raise InputError(f"Port {port} cannot be used: {reason}. Leave out `port`.") from None
    port = listener.getsockname()[1]
    app = App(layout.page(), serve_tab, static_assets=Path(__file__).parent / "static")
    config = uvicorn.Config(
        Guard(app, port),
        log_level="warning",
        proxy_headers=False,
        ws_max_size=MAX_UPLOAD_BYTES * 4 // 3 + 2**20,  # base64 takes four bytes for three
        ws_per_message_deflate=False,
        ws_ping_timeout=None,  # a sleeping laptop keeps its entries
        timeout_graceful_shutdown=3,
    )
    address = f"http://127.0.0.1:{port}/"
    print(f"The page is at {address}\nPress Ctrl-C to stop it.", flush=True)
    threading.Thread(target=_warm_up, daemon=True).start()
    if browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    # The reader of SPSS and SAS files needs a temporary copy. However we stop, it must go.
    for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):
        signal.signal(getattr(signal, name), signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="betark-pm-") as tempfile.tempdir:
        uvicorn.Server(config).run([listener])
