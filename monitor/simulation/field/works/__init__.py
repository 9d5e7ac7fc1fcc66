"""A works as it is operated: tanks, pumps and valves under level control, flow meters, and a nightly stop.

`Works` is what a configuration says of the plant, and `Operation` how it is run. The simulator chooses
the sizes, and the true ones differ from seed to seed. By default there is one sample a minute.

    >>> works = random_works(8, seed=1)
    >>> changes = [Change.fail_link(500_000, "P1"), Change.leak(600_000, "T3")]
    >>> run = operate(works, changes=changes, duration=7 * 86_400, seed=1)
    >>> run.readings.shape == (7 * 1440, len(works.channels))
    True

Feed `run.samples` to the engine of `works.configuration()`. As with `simulate`, one seed gives the same
plant, loads and noise whatever the changes, the faults and the duration.

    Dead pump, shut pipe    Change.fail_link(t, "P1"), and Change.fail_link(t, "P1", 1.0) to mend it
    Fouling to 30%          Change.fail_link(t, "L2", 0.3).over(86_400)
    Runs while told not to  Change.jam(t, "P1")
    Leak                    Change.leak(t, "T3"), and Change.leak(t, "T3", 0) to mend it
    Dead meter              Sensors(faults=[Fault("dead", t, "F_L2")])
    Survey errors           Sensors(offset=0.01)
    Tank without a sensor   works.without_sensors("T3")
    No stop at night        Operation(night=0)
"""

from monitor.simulation.field.works.description import Works, random_works
from monitor.simulation.field.works.run import Operation, WorksRun, operate

__all__ = ["Operation", "Works", "WorksRun", "operate", "random_works"]
