"""Answer only this computer's own page, and let that page load nothing from elsewhere."""

from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; font-src 'self'; "
    "img-src 'self' data:; connect-src ws://{host}; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_HEADERS = {
    "cache-control": "no-store",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
}


@dataclass(frozen=True)
class Guard:
    app: ASGIApp
    port: int

    def _allows(self, scope: Scope, headers: Headers) -> bool:
        host, port = headers.get("host"), "" if self.port == 80 else f":{self.port}"
        if host not in (f"127.0.0.1{port}", f"localhost{port}"):
            return False
        own = f"http://{host}"
        if scope["type"] == "websocket":
            return headers.get("origin") == own
        is_own = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        return (
            headers.get("origin", own) == own
            and (is_own or headers.get("sec-fetch-dest") == "document")
            # Data travel only on a tab's own socket, so Shiny's upload to disk stays shut.
            and scope["method"] in ("GET", "HEAD")
            and not scope["path"].startswith("/session/")
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                policy = {"content-security-policy": _POLICY.format(host=headers["host"])}
                MutableHeaders(scope=message).update(_HEADERS | policy)
            await send(message)

        if self._allows(scope, headers):
            await self.app(scope, receive, with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            refusal = PlainTextResponse(f"Open http://127.0.0.1:{self.port}/ instead.", 403)
            await refusal(scope, receive, send)
