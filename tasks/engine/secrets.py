"""Keeping the environment's secrets out of messages, logs, MLflow and reports."""

import os
import re

_SECRET_NAME = re.compile("PASSWORD|TOKEN|SECRET|WEBHOOK|HEARTBEAT|AUTH_STRING|API_KEY")
_CREDENTIALS_IN_ADDRESS = re.compile(r"(?<=://)[^/\s]+@")
_SHORTEST = 5  # a shorter value, such as `1` or `true`, is a switch, and would garble ordinary text


def redact(message: str) -> str:
    """`message` without the values of secret environment variables, or credentials inside addresses."""
    for name, value in os.environ.items():
        if len(value) >= _SHORTEST and value.lower() != "false" and _SECRET_NAME.search(name):
            message = message.replace(value, "***")
    return _CREDENTIALS_IN_ADDRESS.sub("***@", message)
