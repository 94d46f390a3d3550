"""The tables of docs/results/accuracy.md. DATA holds the files that cases.py names.

Our models are trained, and all models are scored, through the public interface. The peers come in as ingested
forecasts. Trained models and the peers' forecasts are kept in the scratch folder, and made again when their data,
source files or libraries change. Run the part `speed` on a quiet machine.
"""

from benchmarks.accuracy.day_ahead import horizons, totals
from benchmarks.accuracy.one_step import chronos_sample, one_step
from benchmarks.accuracy.speed import speed
from benchmarks.parts import run_parts

if __name__ == "__main__":
    run_parts(__doc__, one_step, chronos_sample, horizons, totals, speed)
