"""TLS between scheduler and workers. Without it, anyone who can reach the port can run code as the sweep's owner."""

import contextlib
import datetime
import os
import shutil
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security


def _clearing_errors(method: Callable[..., Any]) -> Any:
    """Keeps one broken connection from breaking the others.

    When a read meets a broken pipe, recent versions of Python and OpenSSL leave the error in a queue that all of a
    thread's connections share. Healthy ones then report it as their own: github.com/python/cpython/issues/148594.
    """

    def call(socket: ssl.SSLSocket, *arguments: Any, **keywords: Any) -> Any:
        try:
            return method(socket, *arguments, **keywords)
        except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
            raise
        except OSError:
            # Python has no call that empties the queue, but it does so whenever it rejects a list of ciphers.
            with contextlib.suppress(ssl.SSLError):
                ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("no such cipher")
            raise

    return call


class _Socket(ssl.SSLSocket):
    read = _clearing_errors(ssl.SSLSocket.read)
    send = _clearing_errors(ssl.SSLSocket.send)
    do_handshake = _clearing_errors(ssl.SSLSocket.do_handshake)


class IsolatingSecurity(Security):
    def get_connection_args(self, role: str) -> dict[str, Any]:
        return _with_our_sockets(super().get_connection_args(role))

    def get_listen_args(self, role: str) -> dict[str, Any]:
        return _with_our_sockets(super().get_listen_args(role))


def _with_our_sockets(arguments: dict[str, Any]) -> dict[str, Any]:
    arguments["ssl_context"].sslsocket_class = _Socket
    return arguments


def new_security(folder: Path) -> Security:
    """Trusts one new certificate and nothing else. It is kept in `folder`, for the owner's eyes only."""
    certificate, key = _self_signed()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    for name, content in (("certificate.pem", certificate), ("key.pem", key)):
        with os.fdopen(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(content)
    return load_security(folder)


def load_security(folder: Path) -> Security:
    certificate, key = str(folder / "certificate.pem"), str(folder / "key.pem")
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": value for role in roles for part, value in (("cert", certificate), ("key", key))}
    return IsolatingSecurity(require_encryption=True, tls_ca_file=certificate, **files)


def _self_signed() -> tuple[bytes, bytes]:
    """dask can make one too, but it starts this very second, and a node whose clock is behind would reject it."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "flpbd")])
    now = datetime.datetime.now(datetime.UTC)
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - datetime.timedelta(days=1),
        not_valid_after=now + datetime.timedelta(days=400),
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem), private
