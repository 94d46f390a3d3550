"""The tables of docs/results/live.md. `advice` and `tablets` want a quiet machine."""

import logging

from benchmarks.live.estimates import estimates, steadiness
from benchmarks.live.server import advice, memory, tablets
from benchmarks.parts import run_parts

if __name__ == "__main__":
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    run_parts(__doc__, estimates, steadiness, advice, tablets, memory)
