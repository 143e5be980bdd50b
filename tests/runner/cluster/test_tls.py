import select
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from runner.cluster.tls import new_security


def connect(security):
    server = security.get_listen_args("scheduler")["ssl_context"]
    client = security.get_connection_args("worker")["ssl_context"]
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        accepted = pool.submit(lambda: server.wrap_socket(listener.accept()[0], server_side=True))
        worker = client.wrap_socket(socket.create_connection(listener.getsockname()))
        return accepted.result(), worker


def test_a_lost_worker_leaves_other_connections_working(tmp_path):
    security = new_security(tmp_path / "keys")
    (to_lost, lost), (to_healthy, healthy) = connect(security), connect(security)
    with to_lost, lost, to_healthy, healthy:
        to_lost.send(b"task")
        lost.recv(4)
        lost.close()
        to_lost.send(b"task")
        reset = select.poll()
        reset.register(to_lost, select.POLLERR)
        assert reset.poll(10_000)
        to_lost.suppress_ragged_eofs = False
        with pytest.raises((ConnectionError, ssl.SSLEOFError)):
            to_lost.recv(1)

        to_healthy.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            to_healthy.recv(1)
