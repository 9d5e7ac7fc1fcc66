import numpy as np

from monitor.config import load_config
from monitor.samples import NS, Samples
from monitor.service.sensors.states import SensorStates
from monitor.service.sharding.share import Share
from tests.service.rig import EPOCH
from tests.support import write_config


def test_a_sensor_is_back_with_its_first_new_sample_and_not_with_a_repeated_one(tmp_path):
    config, noise = load_config(write_config(tmp_path)), np.random.default_rng(0)
    engine = config.engine()
    sensors = SensorStates(engine, Share(config.network, 0, 1))

    def is_silent(now, stamp_of_2):
        times = (EPOCH + np.array([stamp_of_2, now])) * NS
        samples = Samples(np.arange(2), times, np.sin(times / NS / 50) + 1e-3 * noise.standard_normal(2))
        sensors.hear(samples)
        engine.feed(samples)
        return sensors.assess(now, connected=True, dead=set(), silent_after=None).sensors["2"] == "silent"

    silent = [now for now in range(500) if is_silent(now, 299 if 300 <= now < 400 else now)]
    assert silent == list(range(305, 400))
