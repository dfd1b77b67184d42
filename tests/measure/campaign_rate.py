"""Prints the vehicle-seconds that a campaign on `ring` simulates in a second of one core.

The benchmark runs it on this checkout and on the release, so it knows both.
"""

import time

from ghostrail.line.reader import read_line
from ghostrail.sim.campaign import trial

RING, PROFILE = read_line("ring"), trial.Profile.GUARDED

if hasattr(trial, "run_trials"):
    # The first runs pay for both builds. The second are one batch of a campaign's worker.
    trial.run_trials(RING, PROFILE, 2, range(150))
    started = time.process_time()
    outcomes = trial.run_trials(RING, PROFILE, 1, range(200))
else:
    trial.run_trial(RING, PROFILE, 2, 0)
    started = time.process_time()
    outcomes = [trial.run_trial(RING, PROFILE, 1, run) for run in range(60)]
spent_s = time.process_time() - started
print(trial.design_of(RING, PROFILE).vehicles * sum(each.duration_s for each in outcomes) / spent_s)
