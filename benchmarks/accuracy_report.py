"""The accuracy benchmark's results as Markdown."""

from collections.abc import Iterable, Iterator, Sequence

from accuracy_store import Facts
from accuracy_targets import OURS, SEEDS, TGNET, Target, headline, tgnet_mean

_SHARED = "†"


def report(run: Facts, targets: list[Target]) -> str:
    text = "\n\n".join(_sections(run, targets))
    return text + f"\n\n{_SHARED} Timed while other programs were at work." * (_SHARED in text)


def speed_table(speed: Facts) -> str:
    threads = f"threads: {speed['threads']}"
    labels = {
        "train": f"Train {OURS}: `Workspace.train`",
        "lightgbm_train": f"Train LightGBM: features and one fit, without its search; {threads}",
        "forecast": f"Forecast with a loaded {OURS}: features and network, from arrays",
        "whole_call": f"Forecast with {OURS}: `Workspace.forecast`, from disk to disk",
        "chronos_forecast": f"Forecast with a loaded Chronos-2, from arrays; {threads}",
    }
    rows = [(label, _seconds(speed.get(key)) or "not run") for key, label in labels.items()]
    return _table(["On manhattan; a forecast is of all areas, one step ahead", "Seconds"], rows)


def _sections(run: Facts, targets: list[Target]) -> Iterator[str]:
    cases, models = run["cases"], run["models"]
    yield "# Accuracy"
    yield ", ".join(f"{name} {value}" for name, value in run["machine"].items()) + "."
    if run["quick"]:
        yield "**taxiduck's models had tiny settings. Their figures show only that the benchmark runs.**"
    if run["reused"]:
        yield f"Reused from an earlier run: {', '.join(run['reused'])}."
    for model, reason in run["not_run"].items():
        yield f"{model} was not run: {reason}."

    yield "## RMSE, one step ahead"
    yield "On stdn, only actuals over 10 count here. The Poisson floor is over all rows."
    floors = [next(iter(result["all"].values()))["poisson_floor"] for result in cases.values()]
    whole = [model for model in models if any(model in result["all"] for result in cases.values())]
    yield _table(["Model", *cases], [*_rmse_rows(cases, "all", whole), ["Poisson floor", *floors]])
    if sampled := {case: result for case, result in cases.items() if "sample" in result}:
        yield "## RMSE on Chronos-2's sample of slots"
        yield "A few slots are a noisy guide. `--chronos-slots` takes more."
        slots = [next(iter(result["sample"].values()))["slots"] for result in sampled.values()]
        yield _table(["Model", *sampled], [*_rmse_rows(sampled, "sample", models), ["Slots", *slots]])

    yield "## Every measure, over all rows"
    yield (
        "Pinball loss is the mean at 0.1, 0.5 and 0.9. PIT is the share of the randomised PIT under 0.1 or 0.9. "
        "Forecast is for all areas, one step ahead: a call of `Workspace.forecast`, or of a loaded Chronos-2. "
        "For LightGBM, Train is its last fit."
    )
    if threads := {made["threads"] for case in cases.values() for made in case["times"].values() if "threads" in made}:
        yield f"The peers' threads: {' or '.join(map(str, sorted(threads)))}."
    yield _measures(cases, "all", models)
    if sampled:
        yield "## Every measure, on the sample"
        yield _measures(sampled, "sample", models)
    if "stdn" in cases:
        yield "## stdn, on actuals over 10"
        yield _stdn(cases["stdn"], models)
    for case, result in cases.items():
        if horizons := result.get("horizons"):
            yield f"## RMSE by horizon on {case}"
            yield "Where LightGBM is run, all models are scored on its issues, which are from every fifth slot."
            columns = zip(*horizons.values(), strict=True)
            yield _table(["Horizon", *horizons], ([ahead, *row] for ahead, row in enumerate(columns, 1)))
    if run["speed"]:
        yield "## Speed"
        yield speed_table(run["speed"])

    yield "## Targets"
    yield f"They are for {OURS}, unless they name another model."
    rows = [
        [t.case, t.what, _cell(t.figure) + _SHARED * t.shared, f"{t.rule} {_cell(t.bound)}", t.verdict] for t in targets
    ]
    yield _table(["Case", "Target", "Measured", "Bound", "Verdict"], rows)
    verdicts = [target.verdict for target in targets]
    yield ", ".join(f"{verdicts.count(word)} {word.lower()}" for word in ("met", "MISSED", "not run")) + "."


def _rmse_rows(cases: dict[str, Facts], part: str, models: list[str]) -> Iterator[list[object]]:
    for model in models:
        yield [model, *(result[part].get(model, {}).get(headline(case), "not run") for case, result in cases.items())]


def _measures(cases: dict[str, Facts], part: str, models: list[str]) -> str:
    columns = {
        "n": "Rows",
        "rmse": "RMSE",
        "smape": "sMAPE",
        "smape_median": "Median's sMAPE",
        "pinball": "Pinball",
        "coverage_80": "Coverage",
        "pit_10": "PIT 0.1",
        "pit_90": "PIT 0.9",
    }
    times = {"search": "Search, s", "train": "Train, s", "forecast": "Forecast, s"}
    rows = [
        [case, model, *map(result[part][model].get, columns)]
        + [_seconds(result["times"].get(model, {}).get(job)) for job in times]
        for case, result in cases.items()
        for model in models
        if model in result[part]
    ]
    return _table(["Case", "Model", *columns.values(), *times.values()], rows)


def _stdn(result: Facts, models: list[str]) -> str:
    def cells(rmse: float | None, mape: float | None) -> list[object]:
        return [rmse, None if mape is None else f"{mape:.2%}"]

    rows = []
    for model in [*(m for m in models if m in result["tgnet"]), *sorted(result["tgnet"].keys() - models)]:
        whole, window = result["all"][model], result["tgnet"][model]
        rows.append([model, *cells(whole["busy_rmse"], whole["busy_mape"]), *cells(window["rmse"], window["mape"])])
    rows.append([f"{OURS}, mean of {SEEDS} seeds", None, None, *cells(*(tgnet_mean(result, key) for key in TGNET))])
    rows.append(["TGNet, as published", None, None, *cells(*TGNET.values())])
    return _table(["Model", "RMSE", "MAPE", "RMSE on TGNet's window", "MAPE on TGNet's window"], rows)


def _seconds(timing: Facts | None) -> str | None:
    if timing is None:
        return None
    seconds = timing["seconds"]
    return (f"{seconds:.0f}" if seconds >= 100 else f"{seconds:.3g}") + _SHARED * timing["shared"]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:#.4g}".removesuffix(".") if value < 1e4 else f"{value:,.0f}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(_cell, row))} |" for row in [header, ["---"] * len(header), *rows])
