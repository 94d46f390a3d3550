"""Which rows of a log are rides, and which are requests that were cancelled or found no car."""

import re
import shlex
import unicodedata

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.layouts.columns import Columns
from taxiduck.tables.cells import FALSE_WORDS, PLACEHOLDERS, TRUE_WORDS
from taxiduck.tables.messages import log
from taxiduck.workspace import literal

_CANCELLED = r"cancel|\b(canc|cxl)\b|storn|abgesagt|annul|anulad|отмен|取消|キャンセル|취소"
_NOT = r"((?<![a-z])(not?|non|never|un|in(?=complet|succe)|nicht|não|sin|sem|sans|senza)[\W_]*|(?<!\w)не ?|未|미)"
_RIDE = (
    r"complet|succ[eè]|finish|drop(ped)?[\W_]?off|picked|abgeschlossen|erledigt|terminé|terminad|finaliz|conclu|realizad"
    r"|заверш|完成|完了|완료"
)
_REFUSED = r"reject|declin|denied|refus|expir|time(d.)?out|abandon|abort|fail|missed|lost|void|absent"
_PENDING = r"(?<![a-z])(a?wait|pending|to.be|will|ready|required|needed|due|scheduled|partial|almost|about|attempt)"
_MONEY = r"(un|pre)?paid|pay(ment)?|refund(ed)?|disputed?|charged?|fare|trip|ride|no|not|by|in|full|cash|card|account"
_PAYMENT = "(payment|card)"
_WORDS = [
    # The first that matches says whether a status is a ride. Any other status is not understood.
    (rf"{_NOT}({_CANCELLED})", True),
    (rf"{_CANCELLED}|(?<![a-z])not?[\W_]?(show|cars?|cabs?|taxis?|drivers?|found|supply|ride|pick.?up)", False),
    (r"^((trip|ride)[\W_]*)?(completed|finished)", True),
    (rf"^({_PAYMENT}[\W_]*({_REFUSED})\w*|({_REFUSED})\w*[\W_]{_PAYMENT})$", None),  # before the ride, or after it?
    (rf"{_REFUSED}|{_NOT}({_RIDE})|(?<![a-z])(not|never|unable|cannot)[\W_].*({_RIDE})", False),
    (r"un(served|fulfilled|available|matched|assigned|met)", False),
    (_PENDING, None),
    (rf"^(?=.*(pay|paid|refund|disput|charge))(({_MONEY})[\W_]*)+$", True),
    (
        r"^(no|not|non|un|nicht)([\W_]+(ride|trip|job|pick.?up|serv|answer|respon|match|vehicle|rider|pass|cust)|$)",
        False,
    ),
    (r"^(no|not|non|un|nicht)[\W_]", None),
    (rf"{_RIDE}|^(done|ok|served|fulfilled|closed|ended|delivered|performed|ride|trip)$", True),
    (r"^(on|in)[\W_]?(trip|progress|board)", True),
]
# Databases write a time in one of these years where there is none.
_UNSET = r"^[0\s:./-]*$|^not?.?cancel|(^|[-/.]\d\d?[-/.])(0000|0001|1753|1899|1900|1969|1970|9999)(\D|$)"
_MOST_STATUSES = 100


class UnclearStatus(TaxiduckError):
    """A column tells rides from other rows, in values that the user must explain."""

    def __init__(self, message: str, column: str) -> None:
        super().__init__(message)
        self.column = column


def is_ride(status: str) -> bool | None:
    """None for a status that is not understood."""
    plain = unicodedata.normalize("NFKC", status).lower()
    return next((verdict for pattern, verdict in _WORDS if re.search(pattern, plain)), None)


def means_no_ride(status: str) -> bool:
    return is_ride(status) is False


def means_cancelled(status: str) -> bool:
    return means_no_ride(status) and bool(re.search(_CANCELLED, status.lower()))


def is_refusal(status: str) -> bool:
    """Whether it could as well be said of a payment as of a request."""
    return bool(re.fullmatch(rf"({_REFUSED})\w*", status.lower()))


def is_known_status(status: str) -> bool:
    return is_ride(status) is not None


def is_set(flag: str) -> bool:
    """Whether a cell marks its row, as a yes, a time or a reason does."""
    flag = flag.lower()
    return flag not in (*FALSE_WORDS, *PLACEHOLDERS) and not re.search(_UNSET, flag)


def unserved(columns: Columns, warnings: list[str]) -> str | None:
    """SQL for the status of a row that is no ride, and NULL for a ride."""
    signs = [sign for read in (_by_status, _by_cancelled, _by_completed) if (sign := read(columns, warnings))]
    return f"coalesce({', '.join(signs)})" if signs else None


def _commonest(columns: Columns, text: str) -> list[str | None]:
    table = columns.table
    query = f"""
        SELECT {text} FROM {table.scan} WHERE NOT ({" OR ".join(table.row_flags.values())})
        GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT {_MOST_STATUSES + 3}
    """
    return [value for (value,) in table.session.rows(query)]


def _by_cancelled(columns: Columns, warnings: list[str]) -> str | None:
    if not (flag := columns.text("cancelled")):
        return None
    column, values = str(columns.find("cancelled")), _commonest(columns, flag)
    marks = [value for value in values if value and is_set(value) and value.lower() != column.lower()]
    unclear = [mark for mark in marks if not (mark.lower() in TRUE_WORDS or means_no_ride(mark) or _is_time(mark))]
    cure = f"If some of them are rides, give --map {shlex.quote(f'{column}=status')} and --ride-status VALUE."
    if unclear and len(marks) == len(values):
        cause = f"{column} has a value in every row, such as {_listed(unclear)}, so none is a ride."
        raise UnclearStatus(f"{cause} {cure}", column)
    if unclear and not columns.is_mapped("cancelled"):
        warnings.append(f"rows whose {column} is {_listed(unclear)} are taken as cancelled. {cure}")
    unset = f"list_contains({literal([*FALSE_WORDS, *PLACEHOLDERS])}, lower({flag}))"
    return f"CASE WHEN NOT ({unset} OR regexp_matches(lower({flag}), {literal(_UNSET)})) THEN 'cancelled' END"


def _is_time(value: str) -> bool:
    return bool(re.search(r"\d:\d\d|\d{4}", value))


def _by_completed(columns: Columns, warnings: list[str]) -> str | None:
    if not (flag := columns.text("completed")):
        return None
    column = str(columns.find("completed"))
    clear = (*TRUE_WORDS, *FALSE_WORDS, column.lower())
    values = [value or "" for value in _commonest(columns, flag)]
    unclear = [value for value in values if value.lower() not in clear and not (is_set(value) and _is_time(value))]
    if unclear and any(values):
        warnings.append(
            f"rows whose {column} is {_listed(unclear)} count as pickups. If they are no rides, leave them out with "
            "--where."
        )
    return f"CASE WHEN list_contains({literal(FALSE_WORDS)}, lower({flag})) THEN 'not completed' END"


def _by_status(columns: Columns, warnings: list[str]) -> str | None:
    column = columns.find("status")
    stated = [value.lower() for value in columns.table.options.get("ride_status", ())]
    if not column:
        if stated:
            raise TaxiduckError("--ride-status needs a column of statuses. Name it with --map COLUMN=status.")
        return None
    status = str(columns.text("status"))
    cells = [value or "" for value in _commonest(columns, status)]
    values = [cell for cell in cells if cell and cell.lower() not in (column.lower(), *PLACEHOLDERS)]
    is_blank = any(cell.lower() in ("", *PLACEHOLDERS) for cell in cells)
    if stated:
        rides = [value for value in values if value.lower() in stated]
        if values and not rides:
            warnings.append(f"no row has the {column} that --ride-status names. It has {_listed(values)}.")
        is_unserved = f"NOT list_contains({literal([*stated, *PLACEHOLDERS, column.lower()])}, lower({status}))"
    elif _are_understood(columns, values, warnings):
        rides = list(filter(is_ride, values))
        is_unserved = f"list_contains({literal([value for value in values if value not in rides])}, {status})"
    else:
        del columns.taken["status"]
        return None
    if rides and not stated:
        name, others = columns.table.path.name, _listed([value for value in values if value not in rides])
        log.info(
            "%s: rows whose %s is %s are rides.%s", name, column, _listed(rides), others and f" Unserved: {others}."
        )
    if is_blank and rides:
        warnings.append(f"rows with no {column} count as pickups. If they are no rides, leave them out with --where.")
    return f"CASE WHEN {is_unserved} THEN {status} END" if len(rides) < len(values) else None


def _are_understood(columns: Columns, statuses: list[str], warnings: list[str]) -> bool:
    column, unknown = columns.find("status"), [status for status in statuses if not is_known_status(status)]
    cure = "Name each value that means a ride with --ride-status VALUE."
    if len(statuses) > _MOST_STATUSES or (unknown and not any(map(is_ride, statuses))):
        doubt = f"{column} has values such as {_listed(unknown or statuses)}, and it is not clear which are rides."
        if columns.is_mapped("status") or any(map(means_no_ride, statuses)):
            raise UnclearStatus(f"{doubt} {cure}", str(column))
        warnings.append(f"{doubt} Every row counts as a pickup. {cure}")
        return False
    if unknown:
        warnings.append(f"rows whose {column} is {_listed(unknown)} are taken as unserved requests. {cure}")
    return True


def _listed(values: list[str]) -> str:
    return ", ".join(repr(value[:40]) for value in values[:6])
