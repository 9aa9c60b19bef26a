"""Which column holds the claims, the exposure and the number of policies."""

from typing import Any

import numpy as np

from ..errors import DataError
from . import numerals
from .sheet import Sheet, option, plain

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

CLAIMS, EXPOSURE, POLICIES, AMOUNTS, EITHER = (
    set(w.split()) for w in (_CLAIMS, _EXPOSURE, _POLICIES, _AMOUNTS, _EITHER)
)
IDS = set("id idpol policy policyid policyno policynum policynumber policynr polid polno contract contractid".split())
KNOWN = CLAIMS | EXPOSURE | POLICIES | AMOUNTS | EITHER


def recognised(sheet: Sheet, names: set[str], role: str, taken: list[Any]) -> Any:
    """The one column with a usual name for this role, or None."""
    found = [column for column in sheet.frame.columns if plain(column) in names and column not in taken]
    if len(found) > 1:
        listed = " and ".join(map(str, found))
        raise DataError(
            f"{sheet.source} has several columns for the {role}: {listed}. Choose with {option(role, 'COLUMN')}."
        )
    return sheet.find(found[0]) if found else None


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
    classes = [numerals.claim_class(label) or (np.nan, False) for label in labels[codes]]
    return classes[0][0] == 0 or classes[-1][1] or plain(first) in EITHER or first == "column 1"


def assign(sheet: Sheet, claims: Any, exposure: Any, weight: Any, others: list[Any]) -> tuple[Any, Any, Any]:
    """The columns of claims, exposure and weight: those given, and otherwise those with the usual names.

    False for the exposure or the weight means that there is none.
    """
    given = [None if name is None or name is False else sheet.find(name) for name in (claims, exposure, weight)]
    taken = [name for name in (*given, *others) if name is not None]
    if len(set(taken)) < len(taken):
        raise DataError("One column is given for two roles. Name a different column for each.")
    claims, columns = given[0], list(sheet.frame.columns)
    claims = recognised(sheet, CLAIMS, "claims", taken) if claims is None else claims
    unnamed = False
    if claims is None and columns[0] not in taken and (unnamed := _unnamed_table(sheet)):
        claims = columns[0]
    claims = recognised(sheet, EITHER, "claims", taken) if claims is None else claims
    if claims is None:
        raise DataError(
            f"{sheet.source} has no column with a usual name for the claim count. Name it with "
            f"{option('claims', 'COLUMN')}. {sheet.listed()}"
        )
    taken.append(claims)
    exposure = recognised(sheet, EXPOSURE, "exposure", taken) if exposure is None else given[1]
    rest = [column for column in columns if column not in (*taken, exposure)]
    if weight is not None:
        return claims, exposure, given[2]
    weight = recognised(sheet, POLICIES, "weight", [*taken, exposure])
    if weight is None and rest and lists_classes(sheet, claims):
        weight = recognised(sheet, EITHER | {"weight", "weights"}, "weight", [*taken, exposure])
        if weight is None and unnamed:
            weight = rest[0]
        elif weight is None and exposure is None and not others and len(sheet.frame) > 3:
            raise DataError(
                f"{sheet.source} looks like a count table, but no column has a usual name for the number of policies. "
                f"Name it with {option('weight', 'COLUMN')}, or give 'none' (False) if each row is one policy. "
                f"{sheet.listed()}"
            )
    return claims, exposure, weight
