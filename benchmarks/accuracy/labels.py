"""The tables' headings. They carry the caveats that must stay with a table wherever it is shown."""

from benchmarks.accuracy.cases import CASES, COVID, GREEN, STDN, Case

AVERAGE = "historical-average"
MODEL_LABELS = {
    AVERAGE: "Five-week average",
    "lightgbm": "LightGBM",
    "chronos-2": "Chronos-2",
    "count-rnn": "`count-rnn`",
    "boosting": "`boosting`",
    "ensemble": "`ensemble`",
}


def rmse_heading(case: Case) -> str:
    return {COVID: "covid (not held out)", STDN: "stdn (actuals over 10)"}.get(case, case.name)


def rmse_format(case: Case) -> str:
    return "{:.3f}" if case == GREEN else "{:.2f}"


RMSE_FORMATS = {rmse_heading(case): rmse_format(case) for case in CASES}
