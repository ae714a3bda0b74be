"""Who may connect: anyone on this machine, or the holders of listed keys, or by explicit choice anyone at all."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import zmq
from zmq.utils import z85

from beamctl.daemon.loop import Loop
from beamctl.daemon.wire import sockets
from beamctl.errors import InvalidRequestError
from beamctl.keys import KeyPair, KeySource, read_pair, read_public

log = logging.getLogger(__name__)

ZAP_ENDPOINT = "inproc://zeromq.zap.01"
MAX_REFUSALS_LOGGED = 100


@dataclass(frozen=True)
class Access:
    keys: KeyPair | None = None
    allowed: frozenset[bytes] = frozenset()
    insecure: bool = False

    @classmethod
    def load(cls, key: KeySource | None = None, allow: Sequence[KeySource] = (), *, insecure: bool = False) -> "Access":
        if key is None:
            if allow:
                raise InvalidRequestError("--allow: needs --key, the daemon's secret key; `beamctl keys` makes one")
            return cls(insecure=insecure)
        if insecure:
            raise InvalidRequestError("--insecure: admits anyone, and --key only listed clients; keep one")
        if not allow:
            raise InvalidRequestError("--key: needs --allow, with each client's public key or a folder of them")
        return cls(read_pair(key), frozenset(public for source in allow for public in read_public(source)))

    def check(self, *endpoints: str | None) -> None:
        """Refuse an endpoint that other machines could reach with no key. Call it before anything is bound."""
        for endpoint in filter(None, endpoints):
            if sockets.is_local(endpoint) or self.keys is not None:
                continue
            if not self.insecure:
                raise InvalidRequestError(
                    f"{endpoint} is not a loopback address, so other machines could reach the array; give --key and "
                    "--allow (`beamctl keys` makes the keys), or --insecure to admit anyone"
                )
            log.warning("%s is open, with no authentication, to anyone who can reach it", endpoint)

    def guard(self, context: zmq.Context[zmq.Socket[bytes]], loop: Loop) -> None:
        """Make every socket that the context creates from now on admit listed keys alone."""
        if self.keys is None:
            return
        # With no handler at this address, CURVE would encrypt, and admit any key.
        handler = context.socket(zmq.REP)
        handler.linger = 0
        handler.bind(ZAP_ENDPOINT)
        loop.watch(handler, partial(self._judge, handler, set()))
        context.setsockopt(zmq.ZAP_DOMAIN, b"beamctl")
        context.setsockopt(zmq.CURVE_SECRETKEY, self.keys.secret)
        context.setsockopt(zmq.CURVE_SERVER, 1)
        log.info("admitting %d client keys", len(self.allowed))

    def _judge(self, handler: zmq.Socket[bytes], refused: set[bytes]) -> None:
        """Answer one request of the ZeroMQ Authentication Protocol, RFC 27."""
        version, request_id, _, address, _, mechanism, *credentials = handler.recv_multipart()
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        admitted = key in self.allowed
        handler.send_multipart([version, request_id, b"200" if admitted else b"400", b"", b"", b""])
        if not admitted and key not in refused and len(refused) < MAX_REFUSALS_LOGGED:
            refused.add(key)
            log.warning("refused the unlisted key %s from %s", key.decode(), address.decode(errors="replace"))


#: No keys, and so no address that another machine can reach.
LOCAL_ONLY = Access()
