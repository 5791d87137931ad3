import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from sir_cli.commands.shell.options import INPUT_FLAGS, OUTPUT_FLAGS, read_options, write_options
from sir_cli.commands.shell.spec import Call, Command, Flag, Operand
from sir_cli.errors import InputError, printable
from sir_cli.grading import DIFFERENCES, GradeOptions, Grader, Score, grader_for
from sir_cli.rows import Cell, Header, Rows
from sir_cli.tables.write.writer import WriteOptions, open_writer

if TYPE_CHECKING:
    from sir_cli.grading.against import Verdict

_SUMMARY: Header = {"rows": "exact", "passed": "exact", "failed": "exact", "score": "result"}
_FILE: Header = {"file": "exact"}
_MISTAKE: Header = {"mistake": "exact"}
_NOTE: Header = {"note": "exact"}


def run(call: Call) -> int:
    if call.has("against"):
        return _run_against(call)
    if not call.operands or (len(call.operands) == 1 and os.isatty(0)):
        raise InputError(
            "name the expected table, then the one to grade. For example: sir check expected.csv answer.csv"
        )
    options = write_options(_without_tolerance(call))
    expected, *paths = call.operands
    paths = paths or ["-"]
    if [expected, *paths].count("-") > 1:
        raise InputError("stdin can be only one of the tables. Name a file for the other.")
    grader = grader_for(expected, _grade_options(call), call.console.warn)
    if len(paths) > 1 or call.has("summary"):
        scores = _write_scores(call, grader, paths, options)
    else:
        scores = [_write_differences(grader, paths[0], options)]
    call.console.verdict(_verdict(scores))
    return 0 if all(score.is_perfect for score in scores) else 1


def _run_against(call: Call) -> int:
    from sir_cli.commands.shell.collecting import run_command
    from sir_cli.grading.against import Reference, command_words, judge

    if len(call.all("against")) > 1:
        raise InputError("--against takes one command. Run sir check once for each.")
    if not call.operands and os.isatty(0):
        raise InputError("name the answer's file, or pipe it in: ./lab | sir check --against 'simulate ...'")
    paths = call.operands or ["-"]
    if paths.count("-") > 1:
        raise InputError("stdin can be only one of the answers. Name a file for the other.")
    options = write_options(_without_tolerance(call))
    reference = Reference(command_words(call.all("against")[0]), run_command, call.console.warn)
    judged = partial(judge, reference, options=_grade_options(call), warn=call.console.warn)
    if len(paths) > 1 or call.has("summary"):
        verdicts = _write_verdicts(paths, judged, options)
    elif options.on_screen and not (call.has("format") or call.has("columns")):
        verdicts = [judged(paths[0])]  # the sentence is of more use than hundreds of differences
    else:
        with open_writer(DIFFERENCES, options) as writer:
            verdicts = [judged(paths[0], emit=writer.write)]
    for path, verdict in zip(paths, verdicts, strict=True):
        if not verdict.passed:
            call.console.tell(f"{printable(path)}: {verdict.sentence}" if len(paths) > 1 else verdict.sentence)
    call.console.verdict(_verdict([verdict.rows for verdict in verdicts]))
    return 0 if all(verdict.passed for verdict in verdicts) else 1


def _write_verdicts(paths: list[str], judged: Callable[[str], "Verdict"], options: WriteOptions) -> list["Verdict"]:
    header = (_FILE | _SUMMARY if len(paths) > 1 else _SUMMARY) | _MISTAKE
    verdicts = []
    with open_writer(header, options, optional=_FILE | _NOTE) as writer:
        for path in paths:
            verdict = judged(path)
            record = _record(path, verdict.rows) | {"mistake": verdict.mistake, "note": verdict.sentence}
            writer.write(Rows.from_records([record]))
            verdicts.append(verdict)
    return verdicts


def _without_tolerance(call: Call) -> Call:
    """Here --decimals is a tolerance, and must not round the scores."""
    return Call([flag for flag in call.flags if flag[0] != "decimals"], call.operands, call.console)


def _write_differences(grader: Grader, path: str, options: WriteOptions) -> Score:
    actual = grader.open(path)
    with open_writer(DIFFERENCES, options) as writer:
        return grader.grade(actual, writer.write)


def _write_scores(call: Call, grader: Grader, paths: list[str], options: WriteOptions) -> list[Score]:
    header = _FILE | _SUMMARY if len(paths) > 1 else _SUMMARY
    scores = []
    with open_writer(header, options, optional=_FILE) as writer:
        for path in paths:
            score = _score(call, grader, path)
            writer.write(Rows.from_records([_record(path, score)]))
            scores.append(score)
    return scores


def _verdict(scores: list[Score]) -> str:
    if len(scores) == 1:
        return f"{scores[0].passed} of {scores[0].rows} rows pass."
    return f"{sum(score.is_perfect for score in scores)} of {len(scores)} files pass."


def _grade_options(call: Call) -> GradeOptions:
    if len(call.all("match")) > 1:
        raise InputError("--match takes one template. Join the parts in one, or run sir check once for each.")
    return GradeOptions(
        rtol=call.text("rtol"),
        atol=call.text("atol"),
        tolerances=call.all("tol"),
        decimals=call.text("decimals"),
        keys=call.names("key"),
        template=call.text("match"),
        last=call.has("last"),
        reading=read_options(call),
        yes="|".join(call.all("yes")) if call.has("yes") else None,
        no="|".join(call.all("no")) if call.has("no") else None,
    )


def _score(call: Call, grader: Grader, path: str) -> Score:
    try:
        return grader.grade(grader.open(path))
    except InputError as error:
        call.console.warn(f"{error} It scores 0.")
        return Score(grader.rows, 0)


def _record(path: str, score: Score) -> dict[str, Cell]:
    return {
        "file": os.fsencode(path).decode(errors="replace"),
        "rows": score.rows,
        "passed": score.passed,
        "failed": score.rows - score.passed,
        "score": score.passed / score.rows,
    }


COMMAND = Command(
    description=(
        "Grade a table on the columns of EXPECTED, matched by name or a usual synonym, or by position if it has no "
        "header. Writes a row per difference, and exits with 1 if there is any.\n\n"
        "With --against, a sir command gives the right answer, and every file is an answer. A trajectory is judged at "
        "its own times, and a number by the digits that it shows. The summary gains mistake, and -c can add note, the "
        "sentence for the student.\n\n"
        "Several files get one summary row each; an unreadable one scores 0. A NaN, an empty file or a missing column "
        "never passes."
    ),
    examples=(
        "sir check expected.csv answer.csv",
        "sir check --against 'simulate --beta 0.3 --gamma 0.1' table.csv",
        "sir check expected.csv students/*.csv --tol beta_star=-0.005:0",
        "sir check expected.csv answer.csv --decimals 2",
    ),
    operand=Operand("EXPECTED [ACTUAL...]", "The right answers, then the tables to grade. Default: stdin.", None),
    groups={
        "Comparing": (
            Flag("against", "COMMAND", "Take the right answer from this sir command, in place of EXPECTED."),
            Flag("summary", None, "Write rows,passed,failed,score in place of the differences."),
            Flag("rtol", "X", "Allowed error, relative to the expected value. Default: 1e-6."),
            Flag("atol", "X", "Allowed error on top of that. Default: 1e-9."),
            Flag(
                "tol", "[COLUMN=]X", "For all columns, or one: 0.5, 1%, or low:high for actual - expected. Repeatable."
            ),
            Flag("decimals", "N", "Pass numbers rounded to N digits after the point, give or take the last."),
            Flag("key", "COLUMN", "Pair rows by this column, not by their order. Repeatable."),
            Flag("match", "TEMPLATE", "Take rows from sentences, as in 'Day {t}: S = {S}'. ... is any text."),
            Flag("last", None, "Grade only the last rows, as many as are expected."),
            Flag("yes", "TEXTS", "Pieces of text that answer a yes-or-no column with yes, as in 'exceed|overwhelm'."),
            Flag("no", "TEXTS", "Those that answer it with no, as in 'not|cope'. They win over --yes."),
        ),
        "Output": tuple(flag for flag in OUTPUT_FLAGS if flag.name != "decimals"),
        "Reading the tables to grade": INPUT_FLAGS,
    },
    run=run,
)
