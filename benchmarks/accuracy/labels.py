"""The tables' headings. They carry the caveats that must stay with a table wherever it is shown."""

from benchmarks.accuracy.cases import STDN, Case

AVERAGE, OURS, PRETRAINED = "historical-average", "count-rnn", "pretrained"
MODEL_LABELS = {
    AVERAGE: "Five-week average",
    "lightgbm": "LightGBM",
    "chronos-2": "Chronos-2",
    "release": "The release",
    OURS: "`count-rnn`",
    PRETRAINED: "`pretrained`",
    "boosting": "`boosting`",
    "ensemble": "`ensemble`",
}


def case_label(case: Case) -> str:
    return f"{case.name} (shaped the model)" if case.shaped_the_model else case.name


def rmse_label(case: Case) -> str:
    """For an RMSE over `rmse_rows`."""
    return f"{case_label(case)}, actuals over 10" if case == STDN else case_label(case)


def error_text(error: float) -> str:
    return f"{error:.3f}" if error < 2 else f"{error:.2f}"
