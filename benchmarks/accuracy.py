"""Accuracy on six cases of real data, beside the five-week average, LightGBM and Chronos-2.

\b
    python benchmarks/accuracy.py DATA [--cases green,zones] [--models count-rnn,lightgbm] [--reuse]

DATA holds the files that accuracy_cases.py names. Our models are trained, and all are scored, through the public
interface; the peers come in as ingested outside forecasts. It prints Markdown, writes results.json to the scratch
folder, and exits with 1 if a target is missed.
"""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import accuracy_measures as measures
import click
from accuracy_cases import CASES, DAY, Demand
from accuracy_ours import Ours
from accuracy_peers import CHRONOS, LIGHTGBM, LIGHTGBM_DAY, NotRun, Peers
from accuracy_report import report
from accuracy_speed import CASE as SPEED_CASE
from accuracy_speed import speeds
from accuracy_store import Facts, Results, timed
from accuracy_targets import AVERAGE, DAY_AHEAD_CASES, OURS, seed_names, targets
from measure import SCRATCH

from taxiduck.models import MODELS

KINDS = [OURS, "boosting", "ensemble"]
EVERY_MODEL = [*KINDS, LIGHTGBM, CHRONOS, AVERAGE]


def run_case(ours: Ours, peers: Peers, models: list[str], chronos_slots: int, not_run: dict[str, str]) -> Facts:
    case = ours.case.name
    made = {kind: ours.train(kind, 0, kind) for kind in models if kind in MODELS}
    if case == "stdn" and OURS in made:
        made |= {name: ours.train(OURS, seed, name) for seed, name in enumerate(seed_names(OURS)) if seed}
    tables: dict[str, list[Facts]] = {}
    for peer in (peer for peer in (LIGHTGBM, CHRONOS) if peer in models and peer not in not_run):
        try:
            tables[peer] = [peers.lightgbm()] if peer == LIGHTGBM else peers.chronos(chronos_slots)
        except NotRun as reason:
            not_run[peer] = str(reason)
    if LIGHTGBM in tables and case in DAY_AHEAD_CASES:
        tables[LIGHTGBM_DAY] = [peers.lightgbm_day_ahead(tables[LIGHTGBM][0])]

    recipe = [ours.built, {name: facts["recipe"] for name, facts in made.items()}, tables, _measures_digest()]
    result = ours.results.get(f"{case}/scores", recipe, lambda: score(ours, list(made), tables))
    times = made | {peer: parts[0] for peer, parts in tables.items()}
    for name, timing in result.pop("forecast_times").items():
        times[name] = times[name] | {"forecast": timing}
    return result | {"times": times}


def score(ours: Ours, trained: list[str], tables: dict[str, list[Facts]]) -> Facts:
    case = ours.case
    period = {"start": case.test_from, "to": case.test_to}
    result: Facts = {"forecast_times": {}}
    with ours.copy() as workspace:
        if tables:
            workspace.ingest(part["file"] for parts in tables.values() for part in parts)
        for name in (name for name in trained if name in KINDS):
            with timed() as result["forecast_times"][name]:
                workspace.forecast(name, at=case.test_from, horizon=1)

        peer = [LIGHTGBM] * (LIGHTGBM in tables)
        workspace.evaluate(AVERAGE, trained, peer, **period)
        result["all"] = measures.one_step(workspace)
        if case.name == "stdn":
            result["tgnet"] = measures.on_tgnet_window(workspace)
        if CHRONOS in tables:
            workspace.evaluate([name for name in trained if name in KINDS], peer, CHRONOS, **period)
            result["sample"] = measures.one_step(workspace)
        far = [name for name in (OURS, LIGHTGBM_DAY) if name in trained or name in tables]
        if far and case.name in DAY_AHEAD_CASES:
            workspace.evaluate(far, **period, horizon=DAY // timedelta(minutes=case.minutes))
            scores = measures.by_horizon(workspace)
            result["horizons"] = {name: scores[name] for name in [*far, AVERAGE]}
    return result


def _measures_digest() -> str:
    return hashlib.sha256(Path(measures.__file__).read_bytes()).hexdigest()[:16]


def machine() -> Facts:
    facts: Facts = {"Cores": os.cpu_count(), "system": platform.machine(), "Python": platform.python_version()}
    for package in ("taxiduck", "torch", "scikit-learn", "lightgbm", "mlforecast", "chronos-forecasting"):
        with suppress(PackageNotFoundError):
            facts[package] = version(package)
    return facts


def some_of(choices: Sequence[str]) -> Callable[[click.Context, click.Parameter, tuple[str, ...]], list[str]]:
    def parse(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> list[str]:
        names = {name.strip() for text in given for name in text.split(",")} or set(choices)
        if unknown := names - set(choices):
            raise click.BadParameter(f"{min(unknown)!r} is not one of {', '.join(choices)}.")
        return [name for name in choices if name in names]

    return parse


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--cases", multiple=True, callback=some_of(list(CASES)), help=f"Some of {', '.join(CASES)}.")
@click.option("--models", multiple=True, callback=some_of(EVERY_MODEL), help=f"Some of {', '.join(EVERY_MODEL)}.")
@click.option("--chronos-slots", type=click.IntRange(1), default=4, help="Slots in each sample; manhattan gets double.")
@click.option("--reuse", is_flag=True, help="Take finished results from the scratch folder, where they still hold.")
@click.option("--threads", type=click.IntRange(1), default=os.cpu_count(), help="The peers' threads. Default: all.")
@click.option("--no-speed", is_flag=True, help="Leave out the comparison of speed on manhattan.")
@click.option("--quick", is_flag=True, help="Give our models tiny settings, to try the benchmark itself.")
@click.option("--scratch", type=click.Path(file_okay=False, path_type=Path), default=SCRATCH / "accuracy")
def main(
    data: Path,
    cases: list[str],
    models: list[str],
    chronos_slots: int,
    reuse: bool,
    threads: int,
    no_speed: bool,
    quick: bool,
    scratch: Path,
) -> None:
    for name in cases:
        CASES[name].paths(data)  # a missing file is better found now than in an hour
    results, models = Results(scratch, reuse), list(dict.fromkeys([*models, AVERAGE]))
    not_run = {kind: "this taxiduck has no such model" for kind in KINDS if kind in models and kind not in MODELS}
    run: Facts = {"machine": machine(), "quick": quick, "models": models, "not_run": not_run, "cases": {}, "speed": {}}
    for name in cases:
        ours = Ours.open(CASES[name], data, results, quick)
        peers = Peers(name, Demand.of(ours.workspace, ours.case), results, threads)
        run["cases"][name] = run_case(ours, peers, models, chronos_slots * (1 + (name == "manhattan")), not_run)
        if name == SPEED_CASE and not no_speed:
            run["speed"] = speeds(ours, peers, [model for model in models if model not in not_run])

    judged = list(targets(run["cases"], run["speed"]))
    run |= {"reused": results.reused, "targets": [target._asdict() | {"verdict": target.verdict} for target in judged]}
    results.path("results.json").write_text(json.dumps(run, indent=1))
    click.echo(report(run, judged))
    click.echo(f"The same figures are in {results.path('results.json')}.", err=True)
    sys.exit(any(target.verdict == "MISSED" for target in judged))


if __name__ == "__main__":
    main()
