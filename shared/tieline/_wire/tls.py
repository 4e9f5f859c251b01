"""Each region signs its own certificate and its neighbours pin it, so there is no authority to trust."""

import datetime
import ipaddress
import secrets
import ssl
from collections.abc import Iterable
from pathlib import Path

from tieline._core.errors import InputError
from tieline._wire.keys import pem_of

_VALID_DAYS = 3650


def make_certificate(hosts: Iterable[str]) -> tuple[bytes, bytes]:
    """A key and its certificate. The host names, and loopback's, are in it for `curl --cacert`."""
    from cryptography import x509  # slow to import, and an agent never needs it
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    def alternative(host: str) -> x509.GeneralName:
        try:
            return x509.IPAddress(ipaddress.ip_address(host))
        except ValueError:
            try:
                return x509.DNSName(host.encode("idna").decode())
            except ValueError:
                raise InputError(f"{host!r} is neither a host name nor an IP address") from None

    names = [alternative(host) for host in dict.fromkeys([*hosts, "localhost", "127.0.0.1", "::1"])]
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"tieline-{secrets.token_hex(8)}")])
    now = datetime.datetime.now(datetime.UTC)
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - datetime.timedelta(days=1))
        .not_valid_after(now + datetime.timedelta(days=_VALID_DAYS))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    return pem_of(key), certificate.public_bytes(serialization.Encoding.PEM)


def client_context(url: str, certificate: Path | None) -> ssl.SSLContext:
    """Trusts that certificate alone, at any address. With none, the system's authorities and the name."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if certificate:
        context.check_hostname = False
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        try:
            context.load_verify_locations(certificate)
        except ssl.SSLError:
            raise InputError(f"{certificate}: is not a certificate in PEM") from None
        except OSError as error:
            raise InputError(f"{certificate}: cannot be read: {error.strerror}") from None
    elif url.lower().startswith("https:"):
        context.load_default_certs()
    return context
