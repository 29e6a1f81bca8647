"""A closed-loop HTTP load on loopback, light enough to leave the server as the bottleneck."""

import re
import selectors
import socket
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np

from transl2e.core.arrays import Floats

_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


def latencies(url: str, body: bytes | None, *, seconds: float, connections: int = 8) -> Floats:
    """Of every request answered within `seconds`. A body is sent by POST."""
    parts = urlsplit(url)
    head = f"{'POST' if body else 'GET'} {parts.path} HTTP/1.1\r\nHost: {parts.netloc}\r\n"
    if body:
        head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
    request, waits = f"{head}\r\n".encode() + (body or b""), []
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        pending: dict[socket.socket, tuple[float, bytes]] = {}

        def send(peer: socket.socket) -> None:
            pending[peer] = time.perf_counter(), b""
            peer.sendall(request)

        for _ in range(connections):
            peer = stack.enter_context(socket.create_connection((parts.hostname, parts.port)))
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(peer, selectors.EVENT_READ, peer)
            send(peer)
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            for key, _ in selector.select(1):
                sent, answer = pending[key.data]
                answer += key.data.recv(65536)
                headers, gap, content = answer.partition(b"\r\n\r\n")
                length = _LENGTH.search(headers)
                if not gap or not length or len(content) < int(length[1]):
                    pending[key.data] = sent, answer
                    continue
                if not answer.startswith(b"HTTP/1.1 200"):
                    raise RuntimeError(answer.decode())
                waits.append(time.perf_counter() - sent)
                send(key.data)
    return np.array(waits)
