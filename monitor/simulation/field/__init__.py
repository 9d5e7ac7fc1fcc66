"""Plants as they run in the field: unlike nodes, loads that wander and step, and imperfect sensors.

`Process` describes the plant and `Sensors` its instruments. Their fields are all optional, and are
explained there. `Change` is what happens to the plant, and `Fault` what happens to a sensor. Times are
seconds from the start, with one sample a second by default. Drops across links are near 1.

    >>> network = mesh(10, seed=1)
    >>> tanks = Process(flow="root", step_every=300)
    >>> tail, head = simulate(network, tanks, seed=1).busiest_link(12_000)
    >>> closure = Change.fail(12_000, tail, head).over(30)
    >>> run = simulate(network, tanks, Sensors(resolution=0.01), [closure], seed=1)
    >>> run.readings.shape
    (15000, 10)

Feed `run.samples` to `Engine(network, Dynamics(1), run.channels.sensors, run.channels.inputs)`. The
`Run` also holds the truth. One seed gives the same plant, loads and noise whatever the changes, the
faults and the duration, so a healthy run tells what a link would carry when it fails.

Tanks with pumps, valves, meters and leaks are in `monitor.simulation.field.works`.

    Second order            Process(relative_degree=2)
    Power grid              Process(relative_degree=0, weather=400), Sensors(wrap=360)
    Water mains             Process(relative_degree=0, flow="root", tanks=["3"])
    Building                Process(time_constant=100, weather=3, inputs=network.nodes, input_size=6,
                            thermostat=0.5), Sensors(lag=5, resolution=0.1)
    Measured pump           Process(inputs=["3"])
    Known matrices          Process(spread=1), which is A = −leak / time_constant, B = 1 / time_constant
                            and C = 1 where the median weight is 1
    Few sensors             Sensors(nodes=["2", "7"])
    Report by exception     Sensors(deadband=0.05)
    Fouling to 30%          Change.fail(8000, tail, head, 0.3).over(4000)
    Shut, then opened       Change.fail(0, tail, head), Change.restore(9000, tail, head)
    Load step               Change.step(9000, "3", 0.5)
    Outage                  Sensors(faults=[Fault("silent", 9000, duration=600)])
    Sensor's step           Sensors(faults=[Fault("step", 9000, "3", size=0.5)])
"""

from monitor.simulation.changes import Change
from monitor.simulation.field.process import Process, mesh
from monitor.simulation.field.run import Run, simulate
from monitor.simulation.field.sensors import Fault, Sensors

__all__ = ["Change", "Fault", "Process", "Run", "Sensors", "mesh", "simulate"]
