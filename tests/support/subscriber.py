"""An MQTT subscriber that keeps what it gets."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.processes import wait_until


@contextmanager
def subscription(url, topic="#"):
    """A list that grows by (topic, payload) for each message, from the moment the block begins."""
    messages, granted, address = [], [], urlsplit(url)
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(topic)
    client.on_subscribe = lambda *_: granted.append(True)
    client.on_message = lambda _client, _data, message: messages.append((message.topic, message.payload))
    client.connect(address.hostname, address.port)
    client.loop_start()
    try:
        wait_until(lambda: granted, "the subscription")
        yield messages
    finally:
        client.disconnect()
        client.loop_stop()
