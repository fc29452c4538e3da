"""A TCP relay to a server, which can lose replies."""

import socket
import threading
from contextlib import suppress


class Relay:
    """Listens on `address`. From `mute` to `cut`, requests get through and replies do not."""

    def __init__(self, target):
        scheme, slashes, location = target.rpartition("//")
        host, port = location.rsplit(":", 1)
        self._target = host, int(port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"{scheme}{slashes}127.0.0.1:{self._listener.getsockname()[1]}"
        self._sockets = []
        self._is_muted = False
        _start(self._accept)

    def mute(self):
        self._is_muted = True

    def cut(self):
        """Breaks the connections that are open. New ones work."""
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            _close(each)
        self._is_muted = False

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        _close(self._listener)
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(self._target)
                self._sockets += [client, server]
                _start(self._copy, client, server, False)
                _start(self._copy, server, client, True)

    def _copy(self, source, sink, is_reply):
        with suppress(OSError):
            while data := source.recv(65536):
                if not (is_reply and self._is_muted):
                    sink.sendall(data)


def _start(function, *arguments):
    threading.Thread(target=function, args=arguments, daemon=True).start()


def _close(open_socket):
    with suppress(OSError):
        open_socket.shutdown(socket.SHUT_RDWR)
    open_socket.close()
