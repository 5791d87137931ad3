"""What can become of a scenario. In columns a status is a code: its position in NAMES."""

from sir_cli.engine import Numbers, Status, Texts

_OF_RUNS = sorted(Status, key=lambda status: status.value)
NAMES = (
    *(status.name for status in _OF_RUNS),
    "infeasible",
    "failed",
    "unbounded",
    "unidentified",
    "poor-fit",
    "unconverged",
)
OK, UNSTABLE, UNFINISHED = map(NAMES.index, ("ok", "unstable", "unfinished"))
INFEASIBLE, FAILED, UNBOUNDED, UNIDENTIFIED, POOR_FIT, UNCONVERGED = range(len(_OF_RUNS), len(NAMES))
LABELS = Texts(NAMES)


def is_failure(codes: Numbers) -> Numbers:
    return (codes > OK) & (codes <= FAILED)


def is_doubt(codes: Numbers) -> Numbers:
    """Where a row has an answer that deserves a warning."""
    return codes >= UNIDENTIFIED


def has_answer(codes: Numbers) -> Numbers:
    return codes.equals(OK) | is_doubt(codes)


def first_not_ok(codes: Numbers, others: Numbers) -> Numbers:
    """Each row's status in `codes`, or in `others` where that is ok."""
    return codes.equals(OK).where(others, codes) if codes.any() else others
