"""Throwaway certificates, made with the openssl command."""

import subprocess
from pathlib import Path
from typing import Optional


def issue(folder: Path, name: str, authority: Optional[str] = None) -> None:
    """Writes NAME.crt and NAME.key: an authority, or a certificate for loopback from one."""
    signing = ["-addext", "keyUsage=keyCertSign"] if authority is None else [
        "-CA", f"{authority}.crt", "-CAkey", f"{authority}.key",
        "-addext", "basicConstraints=CA:FALSE",
        "-addext", "subjectAltName=IP:127.0.0.1,DNS:sketchd"]
    subprocess.run(["openssl", "req", "-x509", "-nodes", "-days", "2", "-subj", f"/CN={name}",
                    "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
                    "-keyout", f"{name}.key", "-out", f"{name}.crt", *signing],
                   cwd=folder, check=True, capture_output=True)
