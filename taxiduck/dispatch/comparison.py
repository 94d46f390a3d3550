"""The view `dispatch_comparison`, in words."""

from typing import Any

from taxiduck.workspace import literal

SIMPLE_RULES = ("nearest", "refill", "reactive")  # as in the view

Comparison = dict[str, Any]


def comparison_query(runs: list[int]) -> str:
    """For the headline rows of these runs' policies, but for the best simple rule's own."""
    return f"""
        FROM dispatch_comparison
        WHERE is_headline AND NOT is_best_rule AND list_has_any(runs, {literal(runs)})
        ORDER BY runs[1]
    """


def verdict(row: Comparison) -> str:
    is_share = row["measure"] == "lost_share"
    scale, unit = (100, "points") if is_share else (1, "minutes")
    own, rule = (f"{row[name]:.2%}" if is_share else f"{row[name]:.2f}" for name in ("value", "rule_value"))
    what = f"loses {own} of its riders" if is_share else f"has an avoidable cost of {own} minutes a ride"
    name = row["policy"] + (f" with {row['fleet']:,} taxis" if row["fleet"] else "")
    days = f"{row['days']} {'synthetic ' if row['is_synthetic'] else ''}day{'s' * (row['days'] > 1)}"
    text = (
        f"Over {days}, {name} {what}, against {rule} for the best simple rule, "
        f"{row['rule']}: {scale * row['difference']:+.2f} {unit}"
    )
    caveat = " That rule never repositions a taxi: replay refill and reactive too." * is_weak(row)
    if row["low"] is None:
        return f"{text}. One day gives no interval.{caveat}"
    doubt = ", so chance may explain it" if row["low"] <= 0 <= row["high"] else ""
    return f"{text} (95% interval {scale * row['low']:+.2f} to {scale * row['high']:+.2f}){doubt}.{caveat}"


def is_weak(row: Comparison) -> bool:
    """Whether `nearest` is the best rule only because no other was replayed."""
    return bool(row["rule"] == "nearest" and row["rules_tried"] == 1)
