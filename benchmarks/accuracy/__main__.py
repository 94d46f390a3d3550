"""The tables of docs/results/accuracy.md. DATA holds the files that cases.py names.

Trained models and the rivals' forecasts are kept in the scratch folder, and made again when their data, source files or
libraries change. The part `rivals` only makes those forecasts. Run the part `speed` on a quiet machine.

To try some cases only, name them in TAXIDUCK_BENCH_CASES, as in bikes,new-green. Such a run leaves results/ alone.
"""

from benchmarks.accuracy.groups import groups
from benchmarks.accuracy.horizons import horizons
from benchmarks.accuracy.known_ahead import known_ahead
from benchmarks.accuracy.new_city import new_city
from benchmarks.accuracy.one_step import one_step, other_models
from benchmarks.accuracy.rivals import rivals
from benchmarks.accuracy.scenarios import scenarios
from benchmarks.accuracy.speed import speed
from benchmarks.accuracy.totals import totals
from benchmarks.accuracy.untrained import untrained
from benchmarks.parts import run_parts

if __name__ == "__main__":
    run_parts(
        __doc__,
        rivals,
        one_step,
        other_models,
        new_city,
        untrained,
        horizons,
        totals,
        groups,
        known_ahead,
        scenarios,
        speed,
    )
