"""Whether an answer is right, and a sentence for the student if it is not."""

import re
from collections.abc import Iterator
from tempfile import NamedTemporaryFile
from typing import NamedTuple

from sir_cli.errors import InputError, Warn, printable, quoted
from sir_cli.grading.against.comparison import Comparison
from sir_cli.grading.against.explaining import mistake_behind
from sir_cli.grading.against.leeway import has_faint_start
from sir_cli.grading.against.reference import Reference, unheard
from sir_cli.grading.cells import Judge, WrongCell
from sir_cli.grading.columns import TIME
from sir_cli.grading.digits import AsPrinted
from sir_cli.grading.grader import Grader, HeldAnswer, Score, report_absent, score_pairs
from sir_cli.grading.mistakes import UNKNOWN
from sir_cli.grading.options import GradeOptions
from sir_cli.grading.rows import Pair, RowBlock
from sir_cli.rows import Emit
from sir_cli.tables.read.table import Table

# What programs print in place of a number. Stars stand for one that is too wide.
_NO_NUMBER = r"[-+]?(?:(?:nan|inf(?:inity)?|n/?a|none|null|undefined|missing)\b|∞|\?+|\*+|[#][\w/]+[!?]?)"
_NUMBER = r"[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?"
_BETWEEN_CELLS = r"[\t ,;|\"()\[\]\r]"
_CELL = rf"(?>{_NUMBER}|{_NO_NUMBER}){_BETWEEN_CELLS}*+"
# A row begins with a number, or is several cells and no words. A lone None is what Python prints of a function.
_ROW = re.compile(
    rf"(?i){_BETWEEN_CELLS}*+(?:[-+]?(?:\.?\d|nan\b|inf(?:inity)?\b|∞)|(?![*\s]*$)(?:{_CELL}){{2,}}+$)".encode()
)
_TWO_ROWS = re.compile(rb"(?m)^(?: *[-+.\deE]+(?:[\t ,;]+[-+.\deE]+)+[\t\r ]*\n){2}")
_TWO_WORDS = r"[a-z]{2,}[:,!]?[\t ]+(?!nan\b|inf\b)[a-z]{2,}"
_HEADING = r"(?:scenario|simulation|run|case|trial|test|part)[\t #:]+\w++(?![\t ,;]+[-+.\d])"  # of a further table
_REMARK = re.compile(rf"(?im)^[-*=>!\t ]*(?:{_TWO_WORDS}|{_HEADING}).*\n".encode())
_FEWEST_TELLING_CELLS = 3  # fewer may agree with a mistake by chance
_MOST_CLOSING_LINES = 50
_MOST_NAMES_SHOWN = 8


class Verdict(NamedTuple):
    rows: Score
    mistake: str = ""  # empty for a right answer, as is the sentence
    sentence: str = ""

    @property
    def passed(self) -> bool:
        return self.rows.is_perfect

    @property
    def score(self) -> float:
        return self.rows.passed / self.rows.rows


def judge(
    reference: Reference,
    answer: str | bytes | Table,
    options: GradeOptions,
    warn: Warn = unheard,
    emit: Emit | None = None,
) -> Verdict:
    """`answer` is a path, or what a program printed. `emit` gets the differences. Only faulty options are an error."""
    if reference.course:
        grader = Grader(reference.table(), options, warn, tidy=_without_words)
    else:
        grader = Grader(reference.table(), options, warn)
    nothing = Score(1 if reference.course else grader.rows, 0)
    try:
        matches, rows = _read(reference, grader, answer)
    except InputError as error:
        report_absent(emit, reference.required)
        return Verdict(nothing, UNKNOWN.name, f"The answer cannot be read: {error}")
    absent = [name for column, name in enumerate(reference.required) if column not in matches]
    if rows is None:
        report_absent(emit, reference.required)
        return Verdict(nothing, UNKNOWN.name, f"The answer has no rows. It must give {_listed(reference.required)}.")
    if absent:
        report_absent(emit, absent)
        return Verdict(
            nothing, UNKNOWN.name, f"The answer has no {_listed(absent)}. Print each under or after its name."
        )
    comparison = Comparison(reference, grader, matches, rows)
    verdict = _verdict(comparison, emit)
    if verdict.passed and _hides_a_mistake(comparison):
        return _verdict(comparison.without_leeway(), emit)
    return verdict


def _hides_a_mistake(comparison: Comparison) -> bool:
    """Among millions, a slip of one person is as small as single precision's error. But it can be reproduced."""
    course = comparison.reference.course
    if course is None or course.dt is None or not has_faint_start(course.batch):
        return False
    strict, expected, actual = comparison.without_leeway(), comparison.expected, comparison.actual
    if len(strict.judge_of(expected).wrong_cells(expected, actual)) < _FEWEST_TELLING_CELLS:
        return False
    return mistake_behind(strict, expected, actual).name != UNKNOWN.name


def _read(reference: Reference, grader: Grader, answer: str | bytes | Table) -> HeldAnswer:
    if isinstance(answer, bytes):
        with NamedTemporaryFile() as file:
            file.write(answer)
            file.flush()
            try:
                return _read(reference, grader, file.name)
            except InputError as error:
                raise InputError(str(error).replace(file.name, "the output")) from None
    table = grader.open(answer) if isinstance(answer, str) else answer
    if table is None:
        return HeldAnswer({}, None)
    width = len(table.header)
    if not table.has_header and width != len(reference.required) and width == len(reference.usual_names):
        table.rename(reference.usual_names)  # it prints all the columns, of which -c requires some
    elif not table.has_header and width > len(reference.required):
        table.rename([*reference.required, *table.header[len(reference.required) :]])
    return grader.hold(table)


def _without_words(blocks: Iterator[bytes]) -> Iterator[bytes]:
    return _without_closing_words(_without_remarks(blocks))


def _without_remarks(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Once its rows have begun, a program may say between them that the peak has passed."""
    for block in blocks:
        if rows := _TWO_ROWS.search(block):
            yield block[: rows.end()] + _REMARK.sub(_if_a_row, block[rows.end() :])
            break
        yield block
    for block in blocks:
        yield _REMARK.sub(_if_a_row, block)


def _if_a_row(line: re.Match[bytes]) -> bytes:
    """Words such as NA NA NA are no remark."""
    return line[0] if _ROW.match(line[0]) else b""


def _without_closing_words(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A program may say more after its table, such as where the peak was."""
    last = next(blocks, b"")
    for block in blocks:
        yield last
        last = block
    lines = last.rsplit(b"\n", _MOST_CLOSING_LINES)
    rows = [place for place, line in enumerate(lines) if _ROW.match(line.rpartition(b"\n")[2])]
    yield b"\n".join(lines[: rows[-1] + 1]) + b"\n" if rows else last


def _verdict(comparison: Comparison, emit: Emit | None) -> Verdict:
    pairs = comparison.pairs()
    if missing := comparison.missing_end():
        pairs.append(Pair(missing, None))
    scores = [_score(comparison, pair, emit) for pair in pairs]
    score = Score(sum(score.rows for score in scores), sum(score.passed for score in scores))
    if score.is_perfect:
        return _verdict_on_order(comparison, score, emit)
    expected, actual = next(pair for pair, score in zip(pairs, scores, strict=True) if not score.is_perfect)
    if expected and actual:
        difference, advice = _first_difference(comparison, expected, actual)
        if advice and actual.size == 1 and len(comparison.matches) == 1:  # it is right but for its printing
            return Verdict(score, UNKNOWN.name, f"{difference} {advice}")
        mistake = mistake_behind(comparison, expected, actual)
        if mistake.name != UNKNOWN.name and comparison.times is not None:  # it shows before it outgrows the leeway
            difference, advice = _first_difference(comparison.without_leeway(), expected, actual)
        return Verdict(score, mistake.name, f"{mistake.sentence} {difference} {advice}".strip())
    if missing:
        return Verdict(score, "stops-early", _early_end(comparison))
    given, wanted = comparison.actual.size, comparison.expected.size
    return Verdict(score, UNKNOWN.name, f"The answer's rows are not those asked for: it has {given:,}, of {wanted:,}.")


def _verdict_on_order(comparison: Comparison, score: Score, emit: Emit | None) -> Verdict:
    """Of rows whose numbers are all right. Wrong ones have a better explanation, such as times that are a step off."""
    misplaced = comparison.misplaced_rows()
    if misplaced is None:
        return Verdict(score)
    _score(comparison, Pair(None, misplaced), emit)
    return Verdict(
        Score(score.rows, score.passed - misplaced.size),
        UNKNOWN.name,
        f"The numbers are right, but row {misplaced.rows[0]:.0f} has no later time. Print the times in rising order.",
    )


def _score(comparison: Comparison, pair: Pair, emit: Emit | None) -> Score:
    judge = comparison.judge_of(pair.expected) if pair.expected and pair.actual else Judge([], [], {})
    return score_pairs([pair], judge, emit)


def _early_end(comparison: Comparison) -> str:
    course, times = comparison.reference.course, comparison.times
    assert course is not None and times is not None
    goal = f"to t = {course.end:g}" if course.names_its_end else f"past the peak, at t = {course.peak_time:g}"
    return f"The rows are right, but they end at t = {times.max():g}. They must go on {goal}."


def _first_difference(comparison: Comparison, expected: RowBlock, actual: RowBlock) -> tuple[str, str]:
    """And advice, if it lies only in how the number is printed."""
    judge = comparison.judge_of(expected)
    cell = judge.wrong_cells(expected, actual)[0]
    row, column, match = cell
    name, given = printable(judge.names[column]), actual.texts[match][row].strip()
    place = f"In row {actual.rows[row]:.0f}, " if comparison.actual.size > 1 else ""
    if comparison.times is not None:
        if comparison.times.missing()[row]:
            return f"{place}the time is not one that the run has.", ""
        place = f"At t = {expected.texts[judge.names.index(TIME)][row]}, "
    right = expected.texts[column][row] or "empty"
    if not expected.numbers[column].missing()[row]:
        right = f"{expected.numbers[column][row]:.10g}"
    shown = quoted(given) if actual.numbers[match].missing()[row] else printable(given)
    return f"{place}{name} is {shown}, and should be {printable(right)}.", _advice(judge, expected, actual, cell)


def _advice(judge: Judge, expected: RowBlock, actual: RowBlock, cell: WrongCell) -> str:
    row, column, match = cell
    wanted, given = expected.numbers[column], actual.numbers[match]
    tolerance = judge.rules[column].tolerances[0]
    if not isinstance(tolerance, AsPrinted):
        return ""
    if tolerance.is_rounded_up(wanted, given, actual.texts[match], row):
        return "Any larger value is unsafe, so round it down."
    if tolerance.shows_too_few(wanted, given, actual.texts[match], row):
        return "Print more digits."
    return ""


def _listed(names: list[str]) -> str:
    return ", ".join(map(printable, names[:_MOST_NAMES_SHOWN])) + (", ..." if len(names) > _MOST_NAMES_SHOWN else "")
