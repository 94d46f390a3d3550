"""The tables of docs/results/planning.md. It takes 35 minutes and times each plan, so it wants a quiet machine."""

import logging

from benchmarks.parts import run_parts
from benchmarks.planning.weeks import weeks

if __name__ == "__main__":
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    run_parts(__doc__, weeks)
