"""The tables of docs/results/dispatch.md and reality.md. None depends on the machine's speed."""

import logging

from benchmarks.dispatch.policies import dispersion, forecasts, limits, next_weeks, weeks
from benchmarks.dispatch.reality import chicago, waits
from benchmarks.dispatch.xu import fleet_and_lookahead, learned_models
from benchmarks.parts import run_parts

if __name__ == "__main__":
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    run_parts(
        __doc__, weeks, next_weeks, limits, chicago, waits, forecasts, dispersion, fleet_and_lookahead, learned_models
    )
