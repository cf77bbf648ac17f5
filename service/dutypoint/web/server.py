"""Opening the port, and serving the routes on it."""

import asyncio
import errno
import logging
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import uvicorn
from anyio import to_thread

from dutypoint.config.web import Tls, Web, is_loopback, link_host, split_address
from dutypoint.errors import ConfigError, InputError
from dutypoint.web.app import create_app
from dutypoint.web.runtime import Runtime

log = logging.getLogger(__name__)

# The collectors need the process's file descriptors more than a crowd of browsers does.
_MOST_CONNECTIONS = 200
# Every busy worker thread takes a share of the interpreter from the event loop, which also polls.
_WORKERS = 3


@dataclass(frozen=True, slots=True)
class Listener:
    """A port that is already ours."""

    socket: socket.socket
    tls: ssl.SSLContext | None
    exposed: bool  # other machines can reach it
    url: str  # for links

    def close(self) -> None:
        self.socket.close()


def listen(web: Web, address: str | None = None) -> Listener:
    """Take the port, so that a mistake stops the service before anything else has started."""
    host, port = checked_address(web, address)
    tls = tls_context(web.tls) if web.tls else None
    shown = f"[{host}]" if ":" in host else host
    try:
        bound = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = "another program uses that port" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(f"cannot listen on {shown}:{port}: {cause}; choose another address with --listen") from None
    # asyncio does this only for sockets of its own making. Without it each small reply waits 40 ms for an ACK.
    bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Judged by the address that was bound: a hosts file can point `localhost` anywhere.
    exposed = not is_loopback(bound.getsockname()[0])
    if exposed and tls is None:
        log.warning("Serving other machines without TLS: passwords travel in clear unless a proxy encrypts them")
    return Listener(bound, tls, exposed, f"{'https' if tls else 'http'}://{link_host(host)}:{bound.getsockname()[1]}")


def checked_address(web: Web, address: str | None = None) -> tuple[str, int]:
    """The host and port to listen on, if the rules allow them. `address` is the `--listen` option."""
    try:
        host, port = split_address(web.listen if address is None else address)
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    if not is_loopback(host) and not web.has_credentials:
        raise InputError(
            f"listening on {host} lets other machines in, so it needs credentials: add `web.users` or `web.tokens` "
            "to the configuration (`dutypoint access user NAME` prints the lines), or listen on 127.0.0.1"
        )
    return host, port


def tls_context(tls: Tls) -> ssl.SSLContext:
    for key, path in (("certificate", tls.certificate), ("key", tls.key)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise ConfigError(f"web.tls.{key}: cannot read {path}: {error.strerror}") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # Without a password OpenSSL would ask on the terminal, and a service would hang.
    password = tls.key_password.get_secret_value() if tls.key_password else ""
    try:
        context.load_cert_chain(tls.certificate, tls.key, password)
    except (ssl.SSLError, ValueError):
        raise ConfigError(
            f"web.tls: {tls.certificate} and {tls.key} are not a PEM certificate and its key; "
            "an encrypted key also needs the right `key_password`"
        ) from None
    return context


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The service owns the signals, and says when to stop."""
        yield


async def serve(runtime: Runtime, listener: Listener, stop: asyncio.Event | None = None) -> None:
    """Serve until `stop` is set or the task is cancelled. Either way, requests under way get a moment to finish."""
    to_thread.current_default_thread_limiter().total_tokens = _WORKERS
    tls = listener.tls
    app = create_app(runtime, exposed=listener.exposed)
    settings = uvicorn.Config(
        app,
        ssl_context_factory=(lambda _config, _default: tls) if tls else None,
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
        h11_max_incomplete_event_size=32 * 1024,
        timeout_graceful_shutdown=2,
    )
    server = _Server(settings)
    serving = asyncio.create_task(server.serve([listener.socket]))
    stopping = asyncio.create_task((stop or asyncio.Event()).wait())
    following = asyncio.create_task(app.follow_reloads())
    try:
        await asyncio.wait([serving, stopping], return_when=asyncio.FIRST_COMPLETED)
    finally:
        server.should_exit = True
        stopping.cancel()
        following.cancel()
        await serving
