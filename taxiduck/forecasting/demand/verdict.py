"""One sentence on which model of an evaluation is best, and whether that can be chance."""

import math

import polars as pl

from taxiduck.workspace import Session, literal


def verdict(session: Session, evaluation: int, contenders: pl.DataFrame, caveat: str) -> str:
    """`contenders` has each model's scores over all horizons, the lowest RMSE first."""
    best, *others = contenders.iter_rows(named=True)
    name, furthest = best["model"], best["last_horizon"]
    opening = "By RMSE" + f" over horizons 1 to {furthest}" * (furthest > 1) + caveat
    if not others:
        return f"{opening}, {name} is off by {best['rmse']:.4g}, and there is no other model to compare it with."
    leads = session.frame(f"""
        SELECT model, difference, low, high, days, staging.is_average(model) AS is_average
        FROM staging.rmse_differences({evaluation}, true) WHERE other = {literal(name)}
    """)
    rivals = contenders.join(leads, "model", maintain_order="left").to_dicts()
    unbeaten = [rival for rival in rivals if rival["low"] is None or rival["low"] <= 0]
    rival = (unbeaten or rivals)[0]
    figures = f"{best['rmse']:.4g} against {rival['rmse']:.4g}"
    if rival["low"] is None:
        return f"{opening}, {name} is ahead of {rival['model']}, {figures}, but one day is too little to trust that."
    evidence = f"{figures} in {rival['days']} days, {_lead(rival)}"
    if not unbeaten:
        rank = f"is better than {rival['model']}" if len(rivals) == 1 else f"is the best, ahead of {rival['model']}"
        return f"{opening}, {name} {rank}: {evidence}."
    beats_average = any(other["is_average"] and other not in unbeaten for other in rivals)
    aside = f", though {name} beats the historical average" * beats_average
    return f"{opening}, {name} and {rival['model']} cannot be told apart: {evidence}{aside}."


def _lead(rival: dict[str, float]) -> str:
    """With two digits of the interval's width."""
    width = rival["high"] - rival["low"]
    places = min(6, max(0, 1 - math.floor(math.log10(width)))) if width > 0 else 2
    lead, low, high = (f"{rival[column]:.{places}f}" for column in ("difference", "low", "high"))
    return f"a lead of {lead} (95% interval {low} to {high})"
