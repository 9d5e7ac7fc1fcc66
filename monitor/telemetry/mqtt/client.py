"""Makes aiomqtt clients from the settings, and puts their errors in plain words."""

from __future__ import annotations

import secrets
import ssl
from typing import Any, Literal

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.errors import InputError
from monitor.telemetry.mqtt import credentials
from monitor.telemetry.mqtt.connection import Connection
from monitor.telemetry.mqtt.settings import MqttSettings

Failure = Literal["unreachable", "tls", "login", "refused", "subscription", "lost", "qos", "publish"]

_SESSION_EXPIRY = 86_400  # s; MQTT 5 would otherwise end a session with its connection
_BAD_LOGIN = (134, 135)  # paho gives the MQTT 5 codes for both versions
_STRICT_CHECKS = range(80, 95)
"""OpenSSL's codes for the checks of a certificate's form that only its strict mode makes."""


def connect(settings: MqttSettings, identifier: str | None = None) -> Connection:
    """A client for a publisher, to enter with `async with`. It never takes the daemon's id or session."""
    return Connection(**client_options(settings, identifier, persistent=False))


def client_options(settings: MqttSettings, identifier: str | None, *, persistent: bool) -> dict[str, Any]:
    """The arguments of `aiomqtt.Client`."""
    address = settings.address
    options: dict[str, Any] = {
        "hostname": address.host,
        "port": address.port,
        # 23 characters are all that a broker must accept.
        "identifier": identifier or f"linkmon{secrets.token_hex(8)}",
        "username": settings.username,
        "password": credentials.password(settings),
        "tls_context": credentials.tls_context(settings),
        "keepalive": settings.keepalive,
        "transport": "websockets" if address.websocket_path else "tcp",
        "websocket_path": address.websocket_path,
    }
    if settings.version == "3.1.1":
        return options | {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": not persistent}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call,unused-ignore]
    properties.SessionExpiryInterval = _SESSION_EXPIRY if persistent else 0
    return options | {
        "protocol": aiomqtt.ProtocolVersion.V5,
        "clean_start": not persistent,
        "properties": properties,
    }


def explain(error: BaseException) -> tuple[Failure, str]:
    """The kind of a failure to connect, and its cause."""
    # aiomqtt keeps only the text of a socket's error; the error itself is still the context.
    cause = error.__cause__ or error.__context__
    if isinstance(error, InputError):
        return "login" if str(error).startswith(("mqtt.password", "mqtt.username")) else "tls", str(error)
    if isinstance(cause, ssl.SSLCertVerificationError) and cause.verify_code in _STRICT_CHECKS:
        return "tls", (
            f"its TLS certificate, or its CA's, fails a strict check of form ({cause.verify_message});"
            " issue it again, or set strict_certificates = false, which still verifies the broker"
        )
    if isinstance(cause, ssl.SSLCertVerificationError):
        return "tls", f"its TLS certificate is not trusted ({cause.verify_message}); check ca_file and url"
    if isinstance(cause, ssl.SSLError):
        return "tls", f"TLS failed ({cause.reason or cause}); check the port, cert_file and key_file"
    if isinstance(error, aiomqtt.exceptions.MqttConnectError):
        said = getattr(error, "__notes__", [error.rc])[0]
        if error.rc in _BAD_LOGIN:
            return "login", f"it refused the login ({said}); check the username and the password"
        return "refused", f"it refused the connection ({said})"
    return "unreachable", str(error)
