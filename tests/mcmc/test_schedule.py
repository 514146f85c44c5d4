"""When a run grows, and when it gives up."""

from types import SimpleNamespace

import numpy as np
import pytest

from pymc_hdpstructure._findings.convergence import Convergence, Diagnostic
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._mcmc.schedule import Lengths, Schedule, sweep_budget

LAYOUT = Layout(20, 2, np.full(10, 2), np.full(9, np.inf), True)
FREE = Lengths(None, None, None)


def last_schedule(rhats):
    """After as many extensions as these R-hats, one for each assessment, are granted."""
    sampler = SimpleNamespace(structure=SimpleNamespace(layout=LAYOUT))
    chains, schedule = (
        SimpleNamespace(sampler=sampler, draws=[[], []]),
        Schedule.first(LAYOUT, FREE),
    )
    for rhat in rhats:
        convergence = Convergence(2, 400, [3], [Diagnostic("ancestry", rhat, 5, True, 0.1)])
        if not schedule.extend(chains, FREE, convergence):
            return schedule
    raise AssertionError("It never stopped.")


def test_a_run_that_stops_improving_stops_after_four_doublings():
    assert last_schedule([1.5, 1.6, 1.7, 1.6, 1.6]).thin == Schedule.first(LAYOUT, FREE).thin * 2**4


@pytest.mark.parametrize("rhats", [np.linspace(2, 1.3, 9), [1.15] * 9], ids=["falls", "is low"])
def test_a_run_whose_r_hat_gives_hope_uses_its_budget(rhats):
    assert sweep_budget(LAYOUT) / 2.5 < last_schedule(rhats).n_sweeps <= sweep_budget(LAYOUT)


def test_a_run_that_gave_up_says_why():
    checks = [Diagnostic("ancestry", 1.6, 5, True, 0.1)]
    assert "stayed apart as it grew" in Convergence(2, 400, [3], checks, True).message
