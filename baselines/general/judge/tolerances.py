"""Every number that a decision of the judge rests on."""

from fl_alloc.baselines.general.reading import tape
from fl_alloc.baselines.general.reading.ranges import EPSILON
from fl_alloc.model.result import CERTIFIED_GAP

# ---- Rounding

# NumPy's exp, log, power and the like are taken to be right to this share. It documents 4 units in
# the last place, and an operation may round twice more.
LIBRARY = 6 * EPSILON
# A continuous entry, and a constant that is not whole, stand for any number within this share.
ROUNDING = 4 * EPSILON
# A root inverts a power only to this share, since 1/p is rounded.
ROOT = 2.0**-40
# Below this, 1e-290, a number has lost digits to underflow.
UNDERFLOW = tape.UNDERFLOW
# Beyond this, a term counts as endless, so that no sum overflows.
OVERFLOW = 1e290

# ---- Feasible

# An integer's value may be this far from whole, and is then rounded.
INTEGRALITY = 1e-6
# A row may be exceeded by what moving each continuous entry by this share of itself can change,
BACKWARD_ERROR = 1e-6
# but never by more than this share of its constant. So a far origin widens nothing.
OF_A_CONSTANT = 1e-3

# ---- Optimal

# The gap, as a share of the value at the point.
GAP = CERTIFIED_GAP
# A value is 0 if so many roundings of the entries could make it so. That is then its gap.
ZERO = 128
# Any other value is hidden, and proves nothing, if rounding can move it by more than this share.
BLUR = 1e-3
# A claim is wrong though its value is within the gap, if it is beaten and its KKT residual and its
# distance from the better point both exceed this.
FIRST_ORDER = 1e-4
# Where there is no KKT residual, the better point must gain this share instead.
LEAST_GAIN = 1e-10

# ---- The conditions for a solver's own bound. Solvers run with tolerances of 1e-7 to 1e-10.

# The most that two terms of one sum may differ by, over the box, in the program that it is given.
TERM_RANGE = 1e6
# The most values that an integer may have.
INTEGER_RANGE = 1e6
# The least share of its largest value by which a denominator, or the argument of a logarithm, stays
# clear of 0 over the box.
POLE_DISTANCE = 1e-6
# A conic solver gets scales of which no entry can move more than this many.
CONIC_REACH = 10.0
