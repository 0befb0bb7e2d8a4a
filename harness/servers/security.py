"""A throwaway certificate and password, for servers that demand TLS and a login."""

import secrets
import subprocess
from pathlib import Path

from harness.process import LOOPBACK


class Security:
    username = "settlewatch"

    def __init__(self, folder: Path) -> None:
        self.password = secrets.token_hex(12)
        self.certificate = folder / "certificate.pem"
        self.key = folder / "key.pem"
        self.key_and_certificate = folder / "both.pem"
        request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=harness"
        outputs = ["-keyout", str(self.key), "-out", str(self.certificate)]
        subprocess.run(
            [*request.split(), "-addext", f"subjectAltName=IP:{LOOPBACK}", *outputs],
            check=True,
            capture_output=True,
        )
        self.key_and_certificate.write_text(self.key.read_text() + self.certificate.read_text())
