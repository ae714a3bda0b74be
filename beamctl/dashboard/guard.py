"""Keeps other web sites out. The browser that shows this page visits them too, and can reach loopback for them."""

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
HTTP_PORT = 80


def own_site_only(port: int) -> Middleware:
    hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
    if port == HTTP_PORT:
        hosts |= {"127.0.0.1", "localhost"}

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # A name that its owner has pointed at loopback is the browser's "same origin", so only Host tells it apart.
        host = request.headers.get("Host", "").lower()
        if host not in hosts:
            raise web.HTTPForbidden(text=f"Host: this dashboard answers only as http://127.0.0.1:{port}/\n")
        origin = request.headers.get("Origin")
        is_plain_read = request.method in ("GET", "HEAD") and "Upgrade" not in request.headers
        if origin != f"http://{host}" and not (origin is None and is_plain_read):
            raise web.HTTPForbidden(text="Origin: this dashboard takes requests only from its own page\n")
        return await handler(request)

    return guard


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
