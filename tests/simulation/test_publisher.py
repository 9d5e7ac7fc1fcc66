import asyncio
import math
import time

import numpy as np
import pytest

from monitor.errors import InputError, LinkmonError
from monitor.samples import NS, Channels
from monitor.simulation.pacing import Pace
from monitor.simulation.publisher import publish
from monitor.simulation.sensing import to_samples
from monitor.telemetry.mqtt.settings import MqttSettings

CHANNELS = Channels(["a", "b"])


def send(url, seconds, pace, history=0.0):
    """What was sent, and how long that took. Only lower bounds on the time hold on any machine."""
    batch = to_samples(np.round(np.array(seconds) * NS).astype(np.int64), np.ones((len(seconds), 2)))
    began = time.monotonic()
    sending = publish([batch], CHANNELS, MqttSettings(url=url), pace, history)
    return asyncio.run(asyncio.wait_for(sending, 60)), time.monotonic() - began


def test_no_sample_goes_before_its_time(broker_url):
    sent, took = send(broker_url, np.arange(101) / 10, Pace(speed=20))
    assert sent == (202, 12)  # 2 s of telemetry a message
    assert took >= 0.4


def test_full_speed_keeps_to_the_allowed_messages(broker_url):
    sent, took = send(broker_url, np.arange(60) * 3600, Pace(math.inf, batch=1, max_messages=200))
    assert sent == (120, 120)
    assert took >= 0.45


def test_history_and_wild_timestamps_are_not_waited_out(broker_url):
    sent, _ = send(broker_url, [0, 3600, 1e9, 3600.01, 3600.02], Pace(batch=1), history=3600)
    assert sent == (10, 10)


def test_falling_behind_is_said_once(broker_url, caplog):
    send(broker_url, np.arange(70) / 1000, Pace(batch=1, max_messages=45))
    assert caplog.text.count("falling behind") == 1


def test_a_broker_that_goes_away_is_reported(mosquitto):
    def batches():
        for second in range(1000):
            if second == 3:
                mosquitto.stop()
            yield to_samples(np.array([second * NS]), np.ones((1, 2)))

    with pytest.raises(LinkmonError, match=f"lost the broker at {mosquitto.url}"):
        asyncio.run(publish(batches(), CHANNELS, MqttSettings(url=mosquitto.url), Pace(100, batch=1)))


def test_a_fault_late_in_the_stream_keeps_its_own_error(broker_url):
    def batches():
        yield to_samples(np.arange(3), np.ones((3, 2)))
        raise InputError("line 5: bad")

    with pytest.raises(InputError, match="line 5"):
        asyncio.run(publish(batches(), CHANNELS, MqttSettings(url=broker_url), Pace(batch=1)))
