"""The curves and the check, against a queue whose losses are known exactly."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.stats import poisson

from taxiduck.planning.check import Correction, Expectation
from taxiduck.planning.service import Demand, Service
from taxiduck.planning.simulations import Simulated
from taxiduck.planning.timeline import Timeline

USUAL = 40 + 30 * np.sin(np.arange(24) / 24 * 2 * np.pi)
TIMELINE = Timeline.of(datetime(2024, 1, 8), 1, timedelta(hours=1), "UTC")


def erlang_loss(drivers, load):
    return poisson.pmf(drivers, load) / poisson.cdf(drivers, load)


@pytest.fixture(scope="module")
def demand():
    load = USUAL * np.random.default_rng(0).lognormal(0, 0.08, (200, 1))
    return Demand(4 * load, load)


def simulated(demand, drivers, scenarios, rng):
    scenario, hour = np.meshgrid(scenarios, np.arange(24), indexing="ij")
    lost = rng.poisson(demand.requests[scenario, hour] * erlang_loss(drivers, demand.load[scenario, hour]))
    return Simulated(scenario, hour, np.broadcast_to(drivers, lost.shape), lost, *[0 * lost] * 4)


@pytest.fixture(scope="module")
def service(demand):
    rng = np.random.default_rng(1)
    drivers = np.rint(USUAL + rng.uniform(-0.2, 1.8, (30, 1)) * np.sqrt(USUAL))
    return Service.first_guess(demand).fitted(simulated(demand, drivers, np.arange(30), rng).hours)


@pytest.mark.parametrize("margin", [0, 0.8, 1.5])
def test_the_curves_find_erlangs_losses(demand, service, margin):
    drivers = np.rint(USUAL + margin * np.sqrt(USUAL))
    true = (demand.requests * erlang_loss(drivers, demand.load)).mean(axis=0)
    assert service.curves.lost_with(drivers).sum() == pytest.approx(true.sum(), rel=0.08)


def test_each_curve_falls_convexly_from_every_request(demand, service):
    curves = service.curves
    assert curves.requests == pytest.approx(demand.requests.mean(axis=0)) and not curves.drivers[:, 0].any()
    for drivers, lost in zip(curves.drivers, curves.lost, strict=True):
        corners, first = np.unique(drivers, return_index=True)
        slopes = np.diff(lost[first]) / np.diff(corners)
        assert (slopes < 0).all() and (np.diff(slopes) > -1e-6).all()


def test_the_check_mends_wrong_curves_and_its_interval_holds(demand, service):
    """The curves were fitted to rides that are 4% shorter than these."""
    rng, drivers = np.random.default_rng(2), np.rint(USUAL + np.sqrt(USUAL))
    slower = Demand(demand.requests, 1.04 * demand.load)
    real = simulated(slower, drivers, np.arange(200), rng)
    shares = 1 - real.lost.sum(axis=1) / demand.requests.sum(axis=1)
    unchecked = Expectation.of(service, Correction(), TIMELINE, drivers)
    checked = Expectation.of(
        service, Correction.of(service, simulated(slower, drivers, np.arange(40, 60), rng)), TIMELINE, drivers
    )

    true = 1 - real.lost.sum() / demand.requests.sum()
    assert abs(checked.share - true) < 0.004 < unchecked.share - true
    assert 0.75 <= np.mean((checked.interval[0] <= shares) & (shares <= checked.interval[1])) <= 0.95


def test_an_hour_with_no_driver_serves_nobody_whatever_the_check_says(service):
    drivers = np.r_[0, np.rint(2 * USUAL[1:])]
    assert Expectation.of(service, Correction(odds=0.5), TIMELINE, drivers).served[0] == pytest.approx(0, abs=1e-6)
