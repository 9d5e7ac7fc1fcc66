"""Publishing, at brokers that say no."""

import asyncio

import pytest

from monitor.telemetry.mqtt.client import connect
from monitor.telemetry.mqtt.settings import MqttSettings
from tests.service.rig import passwords
from tests.support import Mosquitto
from tests.telemetry.mqtt.listener import Listener, failures, until


def publish_beside_a_stream(settings, *messages):
    """Returns the status, and the payloads that went out. The last message must be one that can."""

    async def main():
        async with Listener().running(settings) as listener, connect(settings) as sensor:
            await until(lambda: listener.status.subscribed)

            def heard(topic):
                return [payload for on, payload, _ in listener.messages if on == topic]

            for message in messages:
                listener.subscriber.publish(*message, 1)
            sent = 0
            while messages[-1][1] not in heard("in/events"):
                await sensor.publish("in/sensor", b"x")
                await until(lambda sent=sent: len(heard("in/sensor")) > sent)
                sent += 1
            return listener.status, heard("in/events")

    return asyncio.run(main())


@pytest.mark.parametrize(("version", "cause"), [("3.1.1", "hangs up at it"), ("5", "than the 200 bytes")])
def test_a_message_that_is_too_large_is_given_up_and_costs_no_sample(version, cause, caplog):
    with Mosquitto("max_packet_size 200") as broker:
        settings = MqttSettings(url=broker.url, version=version)
        status, out = publish_beside_a_stream(settings, ("in/events", b"x" * 300), ("in/events", b"small"))
    assert (out, failures(status), status.errors["publish"]) == ([b"small"], {"publish"}, 1)
    assert cause in caplog.text


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_broker_without_qos_1_gets_the_message_at_qos_0(version):
    with Mosquitto("max_qos 0") as broker:
        settings = MqttSettings(url=broker.url, version=version)
        status, out = publish_beside_a_stream(settings, ("in/events", b"event"))
    assert (out, failures(status)) == ([b"event"], set())


def test_a_refusal_in_the_acknowledgement_is_counted_and_logged(tmp_path, caplog):
    (tmp_path / "acl").write_text("topic readwrite in/#\n")
    with Mosquitto(f"acl_file {tmp_path / 'acl'}") as broker:
        settings = MqttSettings(url=broker.url, version="5")
        status, _ = publish_beside_a_stream(settings, ("forbidden", b"event"), ("in/events", b"event"))
    assert (failures(status), status.errors["publish"]) == ({"publish"}, 1)
    assert "on forbidden: the broker refused it (Not authorized)" in caplog.text


@pytest.mark.parametrize("rule", ["max_connections 1", "use_username_as_clientid true"])
def test_a_broker_that_allows_one_connection_gets_the_messages_on_that(tmp_path, monkeypatch, rule, caplog):
    monkeypatch.setenv("LINKMON_MQTT_PASSWORD", "secret")

    async def main(settings):
        async with Listener().running(settings) as listener:
            for count in (1, 2):
                listener.subscriber.publish("in/events", b"event", 1)
                await until(lambda count=count: len(listener.messages) == count)
            return listener.status

    with Mosquitto(passwords(tmp_path, me="secret") + rule) as broker:
        status = asyncio.run(main(MqttSettings(url=broker.url, username="me")))
    assert status.errors["lost"] == ("clientid" in rule)
    assert caplog.text.count("over the receiving connection") == 1


@pytest.mark.parametrize(("limit", "given_up"), [("max_packet_size 200", 1), ("max_qos 0", 0)])
def test_with_one_connection_a_user_the_brokers_limits_cost_no_further_one(
    tmp_path, monkeypatch, limit, given_up
):
    monkeypatch.setenv("LINKMON_MQTT_PASSWORD", "secret")
    # The test would time out if the reconnection waited, as it does after an outage.
    monkeypatch.setattr("monitor.telemetry.mqtt.subscriber._FIRST_DELAY", 1e6)

    async def main(settings):
        async with Listener().running(settings) as listener:
            for payload in (b"x" * 300, b"small"):
                listener.subscriber.publish("in/events", payload, 1)
            await until(lambda: len(listener.messages) == 2 - given_up)
            return listener.status.errors

    with Mosquitto(passwords(tmp_path, me="secret") + f"use_username_as_clientid true\n{limit}") as broker:
        errors = asyncio.run(main(MqttSettings(url=broker.url, username="me")))
    assert (errors["lost"], errors["publish"]) == (1, given_up)


def test_a_size_that_ends_the_only_connection_is_not_tried_again():
    async def main(settings):
        async with Listener().running(settings) as listener:
            losses = []
            for count in (1, 2):
                listener.subscriber.publish("in/commands", b"x" * 300, 0)
                await until(lambda count=count: listener.status.errors["publish"] == count)
                losses.append(listener.status.errors["lost"])
            listener.subscriber.publish("in/commands", b"small", 0)
            await until(lambda: listener.messages)
            return losses, listener.status.subscribed

    with Mosquitto("max_connections 1\nmax_packet_size 200") as broker:
        assert asyncio.run(main(MqttSettings(url=broker.url))) == ([2, 2], True)


def test_messages_that_give_way_during_an_outage_are_counted():
    listener = Listener()
    for _ in range(1_003):
        listener.subscriber.publish("events", b"", 1)
    assert listener.status.errors["publish"] == 3
