"""A bad network: a proxy on loopback that stalls or cuts its connections."""

import socket
import threading
from contextlib import suppress


class Proxy:
    def __init__(self, daemon_port: int) -> None:
        self.daemon_port = daemon_port
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.requests_flow, self.replies_flow = threading.Event(), threading.Event()
        self.lock = threading.Lock()
        self.sockets: list[socket.socket] = []
        # Every byte that clients have sent, even if the proxy has not passed it on.
        self.heard = b""
        self.restore()
        threading.Thread(target=self.accept, daemon=True).start()

    def stall(self, requests: bool = True, replies: bool = True) -> None:
        """Holds bytes back. As with TCP, they all arrive later, even if their sender has closed."""
        if requests:
            self.requests_flow.clear()
        if replies:
            self.replies_flow.clear()

    def cut(self, for_long: bool = True) -> None:
        """Ends all connections, and loses the bytes held back. `for_long` refuses new ones too."""
        with self.lock:
            self.is_cut = for_long
            for connection in self.sockets:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)

    def restore(self) -> None:
        self.is_cut = False
        self.requests_flow.set()
        self.replies_flow.set()

    def close(self) -> None:
        self.listener.shutdown(socket.SHUT_RDWR)
        self.cut()
        self.restore()
        for connection in [self.listener, *self.sockets]:
            connection.close()

    def accept(self) -> None:
        with suppress(OSError):
            while True:
                self.connect(self.listener.accept()[0])

    def connect(self, client: socket.socket) -> None:
        server = socket.socket()
        with self.lock:
            if self.is_cut or server.connect_ex(("127.0.0.1", self.daemon_port)):
                client.close()
                server.close()
                return
            self.sockets += [client, server]
        for way in ((client, server, self.requests_flow), (server, client, self.replies_flow)):
            way[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            threading.Thread(target=self.carry, args=way, daemon=True).start()

    def carry(self, source: socket.socket, sink: socket.socket, flow: threading.Event) -> None:
        with suppress(OSError):
            while data := source.recv(65536):
                if flow is self.requests_flow:
                    with self.lock:
                        self.heard += data
                flow.wait()
                sink.sendall(data)
        flow.wait()
        with suppress(OSError):
            sink.shutdown(socket.SHUT_WR)
