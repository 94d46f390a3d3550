"""The tables of docs/results/papers.md. Run the part `zhao_cost` on a quiet machine."""

from benchmarks.papers.ishiguro import ishiguro_inputs
from benchmarks.papers.xu import xu_inputs, xu_models, xu_steps
from benchmarks.papers.zhao import zhao_bounds, zhao_cost, zhao_predictors, zhao_services
from benchmarks.parts import run_parts

if __name__ == "__main__":
    run_parts(
        __doc__,
        xu_models,
        xu_steps,
        xu_inputs,
        ishiguro_inputs,
        zhao_bounds,
        zhao_predictors,
        zhao_services,
        zhao_cost,
    )
