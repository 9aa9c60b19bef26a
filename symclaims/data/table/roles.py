"""Which column holds the claims, the exposure and the number of policies."""

from typing import Any

from ...doubts import doubt
from ...errors import DataError
from . import dates, numerals
from .options import ROLES, ReadOptions, is_named
from .sheet import Sheet, label, option, plain, words

_CLAIMS = """claims claimnb nbclaim nbclaims numclaims numclaim nclaims nclaim claimcount claimcounts claimscount
    clmcount numberofclaims numberclaims noofclaims noclaims nofclaims nrclaims nrofclaims numofclaims claimsk
    numberofclaimsk accidents numberofaccidents antskad sinistres nbsinistres nombredesinistres nbsin schaden
    schadenanzahl anzahlschaden schadenzahl siniestros sinistri"""
_EXPOSURE = """exposure expo exposures exposureyears exposureinyears earnedexposure expweights duration policyyears
    caryears vehicleyears riskyears yearsatrisk exposition exposicion jahreseinheiten"""
_POLICIES = """policies npolicies numpolicies nbpolicies numberofpolicies noofpolicies nopolicies nrpolicies policycount
    policyholders numberofpolicyholders drivers numberofdrivers insureds numberofinsureds risks contracts polices
    policen contrats vertrage polizas polizze"""
_AMOUNTS = """amount amounts claimamount claimamounts claimcst0 claimcost claimsize paid amountpaid loss losses severity
    skadkost cost incurred montant"""
_EITHER = "freq frequency frequencies count counts n nk k observed number"  # claims on policy rows; sizes in a table
_IDS = "id idpol policy policyid policyno policynum policynumber policynr polid polno contract contractid"

CLAIMS, EXPOSURE, POLICIES, AMOUNTS, EITHER, IDS = (
    set(names.split()) for names in (_CLAIMS, _EXPOSURE, _POLICIES, _AMOUNTS, _EITHER, _IDS)
)
KNOWN = CLAIMS | EXPOSURE | POLICIES | AMOUNTS | EITHER

OTHER_TIMES = set("birth born dob vehicle veh car model build built licence license claim loss payment".split())

_UNIT_WORDS = {
    **dict.fromkeys("years year yrs jahre annees".split(), "years"),
    **dict.fromkeys("months month mths monate mois meses mesi".split(), "months"),
    **dict.fromkeys("days day tage jours dias giorni".split(), "days"),
    **dict.fromkeys("percent percentage pct prozent".split(), "percent"),
}
_AT_RISK = {"atrisk", "onrisk", "inforce", "covered", "exposed", "earned"}  # with a unit, as in days_at_risk
_DATE_WORDS = {
    "start": set("start begin beg entry beginn from inception effective eff debut effet inicio von".split()),
    "end": set("end exit ende to until expiry expiration expire exp fin echeance ablauf bis".split()),
}
_COVER_WORDS = set(
    """date dt datum fecha de d of policy pol cover coverage contract risk term period exposure valid insurance
    record vertrag""".split()
)
_COVER_PREFIXES = ("versicherungs", "vertrags")


def recognised(sheet: Sheet, names: set[str], role: str, taken: list[Any]) -> Any:
    """The one column with a usual name for this role, or None."""
    return _only(sheet, [c for c in sheet.frame.columns if plain(c) in names and c not in taken], role)


def _only(sheet: Sheet, found: list[Any], role: str) -> Any:
    if len(set(found)) > 1:  # no option can choose between columns of one name, and `find` says what to do then
        listed = " and ".join(map(str, found))
        raise DataError(
            f"{sheet.source} has several columns for the {role}: {listed}. Choose with {option(role, 'COLUMN')}."
        )
    return sheet.find(found[0]) if found else None


def unit_in_name(column: Any) -> str | None:
    """The unit of time that a name such as "Exposure (days)" states."""
    return next((_UNIT_WORDS[word] for word in words(column) if word in _UNIT_WORDS), None)


def lists_classes(sheet: Sheet, column: Any) -> bool:
    """Whether the column names each number of claims once, as a count table's first column does."""
    if not 2 <= len(sheet.frame) <= 20_000:
        return False
    codes, labels = sheet.labels(column)
    readable = sum(map(numerals.looks_numeric, labels))
    return len(labels) == len(codes) and readable >= max(2, len(labels) - 1)


def _unnamed_table(sheet: Sheet) -> bool:
    """Whether two columns are classes counted up from 0, or from 1 if a last class is open, and their sizes."""
    first = sheet.frame.columns[0]
    if len(sheet.frame.columns) != 2 or not lists_classes(sheet, first):
        return False
    codes, labels = sheet.labels(first)
    classes = [found for text in labels[codes] if (found := numerals.claim_class(text))] or [(-1, False)]
    return classes[0][0] == 0 or classes[-1][1] or plain(first) in EITHER or first == "column 1"


def _claims_column(sheet: Sheet, taken: list[Any]) -> tuple[Any, bool]:
    """The column, and whether it was known only by its place in a count table."""
    if (column := recognised(sheet, CLAIMS, "claims", taken)) is not None:
        return column, False
    if sheet.frame.columns[0] not in taken and _unnamed_table(sheet):
        return sheet.frame.columns[0], True
    if (column := recognised(sheet, EITHER, "claims", taken)) is not None:
        return column, False
    raise DataError(
        f"{sheet.source} has no column with a usual name for the claim count. Name it with "
        f"{option('claims', 'COLUMN')}. {sheet.listed()}"
    )


def _exposure_column(sheet: Sheet, unit: str | None, taken: list[Any]) -> Any:
    """The column with a usual name, perhaps followed by its unit; or the one that is called as the given unit is."""
    if (column := recognised(sheet, EXPOSURE, "exposure", taken)) is not None:
        return column
    found = []
    for column in sheet.frame.columns:
        if column not in taken and (own_unit := unit_in_name(column)):
            rest = "".join(word for word in words(column) if word not in _UNIT_WORDS).removesuffix("in")
            if rest in EXPOSURE | _AT_RISK or rest in ("", "insured") and own_unit == unit != "years":
                found.append(column)
    return _only(sheet, found, "exposure")


def date_columns(sheet: Sheet, role: str, taken: list[Any]) -> list[Any]:
    """The columns that are named as a cover's start or end is, and that hold dates."""
    found = []
    for column in sheet.frame.columns:
        rest = "".join(word for word in words(column) if word not in _COVER_WORDS)
        for prefix in _COVER_PREFIXES:
            rest = rest.removeprefix(prefix)
        if column not in taken and rest.removesuffix("date").removesuffix("datum") in _DATE_WORDS[role]:
            texts = [label(cell) for cell in sheet.frame[sheet.find(column)].head(20)]
            if "dat" in plain(column) or any(map(dates.is_date, texts)):
                found.append(column)
    return found


def _time_columns(sheet: Sheet, options: ReadOptions, given: dict[str, Any], taken: list[Any]) -> dict[str, Any]:
    """The exposure's column, or else those of the start and the end, or else none."""
    if "exposure" in given:
        return {"exposure": given["exposure"]}
    wants_dates = "start" in given or "end" in given
    if not wants_dates:
        if options.exposure is False:
            return {}
        if (column := _exposure_column(sheet, options.exposure_unit, taken)) is not None:
            return {"exposure": column}
        if options.exposure_unit not in (None, "years"):
            raise DataError(
                f"{sheet.source} has no column with a usual name for the exposure, whose unit was given. Name it "
                f"with {option('exposure', 'COLUMN')}. {sheet.listed()}"
            )
        if options.start is False or options.end is False:
            return {}
    found = {role: [given[role]] if role in given else date_columns(sheet, role, taken) for role in ("start", "end")}
    if all(found.values()):
        return {role: _only(sheet, columns, role) for role, columns in found.items()}
    if wants_dates:
        missing = "end" if found["start"] else "start"
        raise DataError(f"start and end go together. Name the other with {option(missing, 'COLUMN')}. {sheet.listed()}")
    _doubt_unused_exposure(sheet, taken)
    return {}


def _holds_cover_dates(sheet: Sheet, column: Any) -> bool:
    first = label(sheet.frame[column].iloc[0]) if sheet.frame.columns.is_unique and len(sheet.frame) else ""
    return not set(words(column)) & OTHER_TIMES and not first.isdecimal() and dates.is_date(first)


def _doubt_unused_exposure(sheet: Sheet, taken: list[Any]) -> None:
    """Where each row is to count as one year, doubt any column, or pair of dates, that may say otherwise."""
    if len(dated := [c for c in sheet.frame.columns if c not in taken and _holds_cover_dates(sheet, c)]) >= 2:
        doubt(
            f"Each row of {sheet.source} counts as one year, but {dated[0]} and {dated[1]} may be the dates of its "
            f"cover. Name them with --start and --end (in Python, start= and end=), or confirm with "
            f"{option('exposure', 'none')}."
        )
    for column in sheet.frame.columns:
        is_like = any(word in EXPOSURE or word.startswith("expos") for word in words(column))
        if column not in taken and (is_like or plain(column) in ("days", "months")):
            doubt(
                f"Each row of {sheet.source} counts as one year, but column {column} may hold its exposure. Name it "
                f"with {option('exposure', 'COLUMN')}, or confirm with {option('exposure', 'none')}."
            )
            return


def _weight_column(sheet: Sheet, columns: dict[str, Any], is_unnamed_table: bool) -> Any:
    taken = list(columns.values())
    weight = recognised(sheet, POLICIES, "weight", taken)
    rest = [column for column in sheet.frame.columns if column not in taken]
    if weight is not None or not rest or not lists_classes(sheet, columns["claims"]):
        return weight
    if (weight := recognised(sheet, EITHER | {"weight", "weights"}, "weight", taken)) is not None:
        return weight
    if is_unnamed_table:
        return rest[0]
    if len(columns) == 1 and len(sheet.frame) > 3:
        raise DataError(
            f"{sheet.source} looks like a count table, but no column has a usual name for the number of policies. "
            f"Name it with {option('weight', 'COLUMN')}, or give 'none' (False) if each row is one policy. "
            f"{sheet.listed()}"
        )
    return None


def assign(sheet: Sheet, options: ReadOptions) -> dict[str, Any]:
    """The column for each role that has one: as named in the options, and otherwise by the usual names.

    The policy, the period, the amount and the tariff have a column here only if it was named.
    """
    order = [role for role in ROLES if role != "amount" or options.amounts is None]
    columns = {role: sheet.find(getattr(options, role)) for role in order if is_named(getattr(options, role))}
    exclusive = [column for role, column in columns.items() if role != "period"]  # a start date can be the period too
    if len(set(exclusive)) < len(exclusive):
        raise DataError("One column is given for two roles. Name a different column for each.")
    is_unnamed_table = False
    if "claims" not in columns:
        columns["claims"], is_unnamed_table = _claims_column(sheet, exclusive)
    columns |= _time_columns(sheet, options, columns, [*exclusive, columns["claims"]])
    if options.weight is None and (weight := _weight_column(sheet, columns, is_unnamed_table)) is not None:
        columns["weight"] = weight
    return {role: columns[role] for role in order if role in columns}
