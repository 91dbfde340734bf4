"""The seconds that one unit of each kind of work takes, on one core of an ordinary machine.

A solver's estimate of its time is a sum of counts times these rates, and is meant to be within a
factor of 2. `python -m benchmarks rates` checks that, and refits them. Estimates choose among
methods, so a new value can change an answer. Write `rates.NAME`, so that the refit sees its use.
"""

SLOPE_PERIOD = 5e-5  # one pass over a period, whatever its size
SLOPE_ROW = 2e-7  # a value of z
SLOPE_CELL = 0.8e-9  # a cell of stock for one z and branch
SLOPE_TERM = 0.2e-9  # a term of that cell's expectation over returns
SLOPE_BINOMIAL = 1e-4  # making one binomial law
SLOPE_CHANCE = 2.5e-8  # an entry in the table of laws of returns

NESTED_BLOCK = 1.2e-4  # an echelon and branch for one block of z, whatever its size
NESTED_ROW = 1.5e-5  # a value of z and a branch
NESTED_CELL = 3e-9  # a cell of stock for one z, echelon and branch
NESTED_TRANSFORM = 5e-9  # that cell again, where z drives returns
NESTED_LAW = 6e-5  # the law of one echelon's returns for one z

LATTICE_PERIOD = 1e-5  # a period after which nothing counts
LATTICE_SWEEP = 2e-5  # a value of z
LATTICE_STATE = 1.5e-9  # a state for one z and branch
LATTICE_TERM = 1e-10  # a term of that state's expectation over returns
LATTICE_CAPACITY = 5e-10  # that state again, for each unit of a capacity
LATTICE_SOLD_OUT = 3e-10  # a state and a demand that may empty its shelf
LATTICE_ARRIVAL = 5e-9  # a state and an outcome of noise and normal returns

WINDOW_HISTORY = 2e-4  # one bound by totals, for one value of the older lags
WINDOW_SWEEP = 4e-5  # a value of the latest z
WINDOW_CELL = 2e-10  # one pass over a shelf and total

CHAINED_PROBE = 3e-3  # one solve of the subproblem

MULTIPLICATION = 1e-10  # a unit of `Policy.effort`, as in the forecast policy's decisions

GENERAL_TABLE = 3e-4  # a value of z
GENERAL_CELL = 7e-10  # one pass over a state
GENERAL_LINK = 6e-8  # a shelf and a demand

TREE_VARIABLE = 7e-6  # in a small program; each takes longer in a large one
EVALUATION_STATE = 2.7e-7  # a state that an exact cost reaches
SIMULATION_STEP = 1e-7  # a unit of the work in one period of one path
CUTS_SOLVE = 1e-4  # one period's LP, with few cuts, for each part of its mixture
CUTS_ENTRY = 5e-8  # an entry that its cuts add
