"""A load balancer on loopback that loses some replies after the server has done the work."""

import random
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from typing import Any

_FRAME_HEADER_BYTES = 9  # of HTTP/2: three for the length, then the type
_DATA_FRAME = 0


class LossyProxy(ThreadingTCPServer):
    """Gives each connection to a random server, and cuts it at a random reply. Use it in `with`.

    Attributes:
        dropped: How many replies it has lost.
    """

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, ports: Sequence[int], loss: float, seed: int) -> None:
        super().__init__(("127.0.0.1", 0), BaseRequestHandler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.dropped = 0
        self._ports = ports
        self._loss = loss
        self._random = random.Random(seed)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()

    def finish_request(self, request: Any, client_address: Any) -> None:
        for port in self._random.sample(self._ports, len(self._ports)):
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as server:
                for end in (request, server):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=_pass_requests, args=(request, server), daemon=True).start()
                with suppress(OSError):
                    self._pass_replies(server, request)
                return

    def _pass_replies(self, server: socket.socket, client: socket.socket) -> None:
        with server.makefile("rb") as frames:
            while len(header := frames.read(_FRAME_HEADER_BYTES)) == _FRAME_HEADER_BYTES:
                if header[3] == _DATA_FRAME and self._random.random() < self._loss:
                    self.dropped += 1
                    break
                client.sendall(header + frames.read(int.from_bytes(header[:3])))
        client.shutdown(socket.SHUT_RDWR)


def _pass_requests(client: socket.socket, server: socket.socket) -> None:
    with suppress(OSError):
        while data := client.recv(65536):
            server.sendall(data)
    with suppress(OSError):
        server.shutdown(socket.SHUT_RDWR)
