"""A client certificate and SSH keys, made for these tests."""

import base64
import hashlib
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    PublicFormat,
    SSHCertificateBuilder,
    SSHCertificateType,
)


class Certificate:
    def __init__(self, email="ines@yourdomain.com", key=None):
        self.key = key or ec.generate_private_key(ec.SECP256R1())
        name = x509.Name.from_rfc4514_string("CN=laptop")
        names = [x509.DNSName("a.corp.example"), x509.DNSName("b.lab.example"), x509.RFC822Name(email)]
        names.append(x509.UniformResourceIdentifier("spiffe://corp/laptop"))
        builder = x509.CertificateBuilder(
            name, name, self.key.public_key(), x509.random_serial_number(), datetime(2026, 1, 1), datetime(2027, 1, 1)
        )
        signed = builder.add_extension(x509.SubjectAlternativeName(names), False).sign(self.key, hashes.SHA256())
        self.digest = hashlib.sha256(signed.public_bytes(Encoding.DER)).digest()
        key_info = self.key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        self.spki_hash = base64.b64encode(hashlib.sha256(key_info).digest()).decode()
        self.context = {"client_certificate": {"leaf": signed.public_bytes(Encoding.PEM).decode()}}


class SshKey:
    def __init__(self):
        self.key = ed25519.Ed25519PrivateKey.generate()
        self.line = self.key.public_key().public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH).decode()

    def certify(self, principal, until=2**40, kind=SSHCertificateType.USER):
        builder = SSHCertificateBuilder().public_key(SshKey().key.public_key()).type(kind)
        builder = builder.valid_principals([principal.encode()]).valid_after(0).valid_before(until)
        return builder.sign(self.key).public_bytes().decode()
