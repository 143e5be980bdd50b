"""TLS between scheduler and workers. Without it, anyone who can reach the port can run code as the sweep's owner."""

import datetime
import os
import shutil
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

from runner.cluster.tls import IsolatingSecurity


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
