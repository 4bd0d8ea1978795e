"""The grids of time and frequency on which the merger search works.

The strain is filtered in overlapping blocks. A chirp needs the seconds before its merger, so only
the middle of each block is searched: its *own* seconds. Those of all blocks, one after another,
make a detector's *series*.
"""

from skng._conditioning import TICKS_PER_SECOND

# This gives the same step of frequency as the whitening's gains have.
BLOCK_SECONDS = 32
LEAD_SECONDS = 5
OWN_SECONDS = 26
# A template starts at the frequency from which its chirp takes this long.
LONGEST_CHIRP = 4.5

# Arrival times are summed at this rate, whatever the rate of a filter's own output.
FINE_RATE = 1024
FINE_IN_TICK = FINE_RATE // TICKS_PER_SECOND
# A filter's rate is a multiple of this. So a fine sample has one of `N_PHASES` places between two
# of the filter's.
RATE_STEP = 64
N_PHASES = FINE_RATE // RATE_STEP

# A glitch can cause a candidate from so many ticks before it to so many after it. It reaches
# further forwards, because a template's time is that of its end.
GLITCH_TICKS_BEFORE = 2
GLITCH_TICKS_AFTER = 8
