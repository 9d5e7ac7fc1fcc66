"""What linkmon assumes of a plant before it has seen it. No number here has a unit of the plant's.

A *row* is a mean of samples, and is kept to a small share of the nodes' time constants. Odds are against the
failure of one given link.
"""

# The decision
RAISE = 0.9
"""The probability at which any cause is reported: one alarm in ten, at worst, is then false."""
WITHDRAW = 0.05
"""The probability below which an alarm is taken back. That needs as much evidence as raising it did."""
MENTION = 0.5
"""A link's change that is likelier than not is shown as being weighed."""
SETTLED = 0.999
"""An answer this likely is not looked at again."""
COVERAGE = 0.95
"""The candidates are the fewest links that hold this much of the probability."""

# How often things happen
ROWS_A_FAILURE = 2e4
"""A link fails once in some thousand time constants: far more rarely than anything a short record can
show."""
TOTAL = 0.9
"""The share of failures that take all of a link's flow. The others take any share above `LEAST_LOSS`."""
LEAST_LOSS = 0.4
"""Links vary by nature, and laws are never exact, so a smaller loss is shown as a strength and raises
no alarm."""
LEAST_LEAK = 0.1
"""Of what usually flows through a node. Meters and laws are no better than this over a plant's whole
range."""
ABRUPT = 0.5
"""The share of changes that end within a row. The others are as likely to take any power of two of rows."""
NODE = 0.1
"""The odds that all of a node's links fail at once."""
REPAIR = 1.0
"""Of a repair, so that closing an alarm takes as much evidence as opening one."""
UNNOTICED = 0.05
"""Of the opening of a link that was never known to be shut."""
SWITCHED = 100.0
"""The factor for a link that is switched in normal operation."""
MISREAD = 0.1
"""Of a step or a drift of a sensor's reading."""
REPLACED = 0.05
"""The chance that a sensor comes back with another offset after it alone was silent."""
UNSEEN_STEPS = 0.15
"""A plant that has shown no load step counts as having shown this many: most that step at all do so often."""
COINCIDENCE = 0.01
"""The chance that a neighbour's load steps at the same moment, until the plant has shown its own."""
MISFIT = 0.05
"""The share of moves after which a relation's weights are no longer what they were, until the plant has shown
its own."""
PRIOR_COUNT = 3.0
"""An assumption counts as so many observations, so that a handful of real ones outweigh it."""

# How wrong a relation can be
SIZE_RANGE = 100.0
"""A step of unknown cause is as likely to have any size, on a log scale, over this factor."""
WEIGHT_DOUBT = 0.2
"""The share by which a link's flow may differ from its learned law, however long the record."""
WEIGHT_STRAY = 1.5
"""The factor on a learned weight's error, which takes the noise as known though the same rows taught both."""
OWN_PACE = 0.03
"""The share of its level that a node loses to its surroundings in a row is about this at most, as its links
are faster. Without that, a quiet node's noise passes for such a loss."""
LAW_DOUBT = 0.15
"""Of a flow's change beyond the range that was learned: or twice this where it may be either law."""
SHAPE_DOUBT = 0.04
"""The share of a change that no signature fits, however clear it is: rows only sample it."""
UNPROVEN = 2.0
"""Until it has a record, an estimate's variance is taken to be this many times that at half its age."""
FEWEST_DEGREES, MOST_DEGREES = 4.0, 30.0
"""Of Student's t for errors, from the heaviest tails with a variance to what a record can tell from
normal."""
AT_LIMIT = 0.05
"""A level that rests within this share of its range from either end may be of a tank that is empty or
spills."""
DECISIVE = 3.0
"""The log odds, about twenty to one, from which one flow law is taken over another."""
TRIGGER = 4.5
"""Calibrated errors at which an estimate earns a look. An alarm needs more, so this only limits the work."""
NOISE_DOUBT = 50.0
"""The factor in favour of nothing having happened. No record vouches for errors rarer than it is long, and a
real change soon outgrows this."""
MARGIN = 0.75
"""A link is watched if it would be named even with this share of the expected evidence's size."""

SMOOTH = 2.5
"""Readings swing if their slope is so many times its change over a few samples. Noise gives 0.6, and
drift about 1."""

# Which readings are trusted
STEP = 8.0
"""A reading that changes by so many times its usual change, in one sample and no further, has stepped."""
FROZEN = 4.0
"""A reading that shows no noise for so many times longer than it ever did is frozen, or filled in."""
