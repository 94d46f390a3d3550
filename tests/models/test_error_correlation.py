"""Paths against a synthetic city whose errors are correlated in a known way."""

import numpy as np
import pytest

from taxiduck.models import error_correlation
from taxiduck.models.base import PastForecast
from taxiduck.models.error_correlation import ErrorCorrelation

DAY, AREAS, SIGMA = 12, 12, 0.25
MEAN = np.tile(np.linspace(20, 200, AREAS, dtype=np.float32), (3 * DAY, 1))
DISPERSION = np.full_like(MEAN, np.expm1(SIGMA**2))


def real_days(random, of_city):
    """This share of the variance is the city's, and fades over two days or so. The rest is each cell's own."""
    city = [random.normal()]
    for shock in random.normal(size=len(MEAN) - 1):
        city.append(0.96 * city[-1] + (1 - 0.96**2) ** 0.5 * shock)
    errors = of_city**0.5 * np.array(city)[:, None] + (1 - of_city) ** 0.5 * random.normal(size=MEAN.shape)
    return random.poisson(MEAN * np.exp(SIGMA * errors - SIGMA**2 / 2)).astype(np.float32)


@pytest.mark.parametrize("of_city", [0.03, 0.6])
@pytest.mark.parametrize(("backtests", "least", "most"), [(24, 0.65, 0.94), (200, 0.73, 0.87)])
def test_sums_over_areas_and_days_are_calibrated(of_city, backtests, least, most, monkeypatch):
    """In use there are 24 backtests, so the fit is noisy. It leans towards lasting errors, which this city lacks."""
    if backtests > 24:  # the fit alone
        monkeypatch.setattr(error_correlation, "_NEW_DAYS", np.ones(4))
    random = np.random.default_rng(0)
    past = [PastForecast(MEAN, DISPERSION, real_days(random, of_city)) for _ in range(backtests)]
    correlation = ErrorCorrelation.fit(past, AREAS, DAY, days=1.75 * backtests)
    if backtests == 24:
        assert correlation.shares[:, 0].sum() == pytest.approx(of_city, abs=0.15)
    paths = correlation.draw(MEAN, DISPERSION, 1000, random)
    real = np.stack([real_days(random, of_city) for _ in range(1000)])
    assert paths.mean(0) == pytest.approx(MEAN, rel=0.06)
    assert paths.var(0).mean() == pytest.approx((MEAN + DISPERSION * MEAN**2).mean(), rel=0.06)
    for cells in np.s_[:, 20:21, 5:6], np.s_[:, 20:21], np.s_[:, DAY : 2 * DAY, 3:7], np.s_[:, DAY : 2 * DAY], np.s_[:]:
        low, high = np.quantile(paths[cells].sum((1, 2)), [0.1, 0.9])
        sums = real[cells].sum((1, 2))
        assert least < ((low <= sums) & (sums <= high)).mean() < most, cells


def test_with_no_backtests_areas_still_err_together():
    paths = ErrorCorrelation.fit([], AREAS, DAY, days=0).draw(MEAN, DISPERSION, 500, np.random.default_rng(0))
    assert paths.sum((1, 2)).var() > 10 * paths.var(0).sum()
