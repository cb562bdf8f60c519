"""Who may reach a server of ours: loopback is open, any other address demands a password."""

import base64
import hmac
import ipaddress
import os

from shm_core.errors import SiteError

PASSWORD_VARIABLE = "SHM_PASSWORD"
USER = "shm"


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach a server bound to `host`."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def password_for(host: str) -> str | None:
    """The password that a server on `host` must ask for; None where it needs none."""
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if password is None and not is_loopback(host):
        raise SiteError(
            f"Serving on {host} opens the pages to other machines, which demands a password. "
            f"Set {PASSWORD_VARIABLE} in the environment (the user name is '{USER}'), or serve on 127.0.0.1."
        )
    return password


def password_for_prefect(password: str | None) -> str | None:
    """The password itself, unless Prefect's server would fail on it."""
    if password and not password.isascii():
        raise SiteError(
            f"{PASSWORD_VARIABLE} has a character outside ASCII, which Prefect's server cannot check. "
            "Use only the letters a to z, digits and common signs."
        )
    return password


def is_authorised(authorization: str | None, password: str) -> bool:
    """Whether an HTTP `Authorization` header carries our user and `password` by basic authentication."""
    expected = b"Basic " + base64.b64encode(f"{USER}:{password}".encode())
    return hmac.compare_digest((authorization or "").encode(), expected)
