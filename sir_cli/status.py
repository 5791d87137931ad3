"""What can become of a scenario. In columns a status is its position in this list."""

from sir_cli.engine import Texts

NAMES = ("ok", "unstable", "unfinished", "infeasible", "failed", "unbounded", "unidentified", "poor-fit")
OK, UNSTABLE, UNFINISHED, INFEASIBLE, FAILED, UNBOUNDED, UNIDENTIFIED, POOR_FIT = range(len(NAMES))
LABELS = Texts(NAMES)

FAILURES = (UNSTABLE, UNFINISHED, INFEASIBLE, FAILED)
FIRST_DOUBT = UNIDENTIFIED  # from here on, a row has an answer that deserves a warning
