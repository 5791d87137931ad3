"""Makes a table of one row from lines such as "Peak infected: 312,363", and from a card.

A value is chosen by its label alone, never for being right. Where labels tie, all of their values must be right.
"""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from sir_cli.grading.reading.phrases import ASPECTS, PERCENT, Ideas, distance, ideas_in, span_ideas
from sir_cli.grading.reading.printouts import REQUEST, columns_in_header, without_colours
from sir_cli.grading.reading.transcripts import MOST_TRANSCRIPT_BYTES
from sir_cli.grading.reading.yes_or_no import NO, VerdictWords
from sir_cli.notation import name_key
from sir_cli.tables.cells.numerals import TRUTH_WORDS, looks_like_number

_LONGEST_LINE = 2000
_MOST_LINES = 2000  # at each end of the output
_MOST_RIVALS = 20  # different values for one column

_VALUE = r"""(?xi)
    (?<![\w.]) (?<!\w\()                                                   # not in R0 or S(0)
    [-+−]? (?: [1-9]\d{0,2} (?: [ \u00a0\u202f'] \d{3} (?!\d) )+ | \d+ | (?=\.\d) ) (?: [.,]\d+ )*
    (?: e[-+]?\d+ )? (?: /\d+ )? (?: [ ]? (?: % | per[ ]?cent\b ) )?
  | (?: (?<=[:=?]) | (?<=[:=?\s]\s) ) (?: true | false | yes | no | never | none | n/a | nan | -?inf )
    (?= \s*$ | \s*[.,;!(] )
"""
# Parts of a label that say how its value was found. Their numbers and commas would cut the label in two.
_ASIDE = r"""(?xi)
    (?: \( | \b(?:for|at|with|between)[ ] ) (?: dt | h | step[ ]size ) \b
    (?: [\d\s.,=/] | e- | dt | vs | versus | and ){1,60} \)? (?= \s*: | (?<=\))\s*= | \s+is\b )
  | \b (?: (?:in|of|over|across|among)[ ] )? S [,/][ ]? (?:E[,/][ ]?)? I (?: [,/][ ]? | ,?[ ](?:or|and)[ ] ) R \b
    (?= \)?\s*(?:[:=]|is\b) ) (?! \)?\s*[:=]\s*\(?[-\d.e+]+[,/\s]+\d )     # not "S, I, R = 5, 0, 95"
"""
_SENTENCE_END = r"(?<=[^\W\d]{2}|.[\d%)])[.!]\s+(?=[A-Z])"
_CLAUSE_END = r"[:=?>;|]|,\s|\.\.\."
_UNIT_END = (
    r"(?i)[,;:=|()/.!]|\b(?:on|at|and|after|with|per|when|by|from|out|occurs?|occurred|reached|for|which|to|until)\b"
)
_ALTERNATIVE = r"(?i)\s*(?:or|to|[-–,;])?\s*"
_NO_VALUE = ("never", "none", "n/a")
_ANY_RESULT = frozenset({"answer", "result", "output"})


class _Value(NamedTuple):
    text: str
    label: str
    readings: tuple[Ideas, ...]  # the label with its unit, then with more and more of its sentence


def with_labels_read(
    blocks: Iterator[bytes], expected: Mapping[str, str], words: VerdictWords, last: bool = False
) -> Iterator[bytes]:
    """The answer as CSV, unless it holds a table already. `expected` has the cell of each title."""
    data = bytearray()
    for block in blocks:
        data += block
        if len(data) > MOST_TRANSCRIPT_BYTES:
            return chain([bytes(data)], blocks)
    text = without_colours(data.decode())
    found = _answers_in(text, expected, words, last)
    if not found or len(found) <= columns_in_header(text, list(expected)):
        return iter([bytes(data)])
    cells = [(title, value) for title, values in found.items() for value in values]
    table = io.StringIO()
    csv.writer(table, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(zip(*cells, strict=True))
    return iter([table.getvalue().encode()])


def _answers_in(text: str, expected: Mapping[str, str], words: VerdictWords, last: bool) -> dict[str, list[str]]:
    lines = _lines_of(text)
    if len(lines) == 2 and set(re.split(r"[,;\s]+", lines[0].lower())) <= set(map(str.lower, expected)):
        return {}  # a header above a row of words: its "exceeded" is no verdict
    values = [value for line in _joined(lines) for part in re.split(_SENTENCE_END, line) for value in _values_in(part)]
    found = {}
    for title, cell in expected.items():
        if looks_like_number(cell):
            answers = _labelled(title, values) or _unlabelled(values, expected)
        elif cell.lower() in TRUTH_WORDS:
            answers = _verdicts(_labelled(title, values), words.said_in(text))
        else:
            answers = _after_title(title, lines) or _labelled(title, values)
        if answers:
            found[title] = answers[-1:] if last else list(dict.fromkeys(answers))[:_MOST_RIVALS]
    if found and all(title in found for title, cell in expected.items() if cell):
        # A card leaves out its empty cells, and who says that the beds suffice names no day on which they do not.
        found |= {title: [""] for title, cell in expected.items() if not cell and title not in found}
    return found


def _lines_of(text: str) -> list[str]:
    lines = [line.strip() for line in text.splitlines() if line.strip() and len(line) <= _LONGEST_LINE]
    return lines if len(lines) <= 2 * _MOST_LINES else lines[:_MOST_LINES] + lines[-_MOST_LINES:]


def _joined(lines: list[str]) -> Iterator[str]:
    """A value alone on its line belongs to a label that ends the line above."""
    above = ""
    for line in lines:
        if above.endswith((":", "=", "?")) and re.fullmatch(_VALUE, line):
            yield f"{above} {line}"
        elif any(map(str.isalpha, line)):
            yield line
        above = line


def _values_in(sentence: str) -> list[_Value]:
    sentence = re.sub(_ASIDE, "", sentence)
    matches = list(re.finditer(_VALUE, sentence))
    gaps = re.split(_VALUE, sentence)
    said = [clause for gap in gaps for clause in re.split(_CLAUSE_END, gap) if not re.search(REQUEST, clause)]
    aspects = ASPECTS & frozenset().union(*map(ideas_in, said))
    values: list[_Value] = []
    for number, match in enumerate(matches):
        before, text = gaps[number], _as_cell(match[0])
        if values and re.fullmatch(_ALTERNATIVE, before):
            values.append(values[-1]._replace(text=text))
            continue
        if values:
            before = before.removeprefix(_unit_in(before, is_last=False))
        clauses = re.split(_CLAUSE_END, before)
        *earlier, label = [clause for clause in clauses if ideas_in(clause)] or clauses[:1]
        own = ideas_in(label) | ideas_in(_unit_in(gaps[number + 1], is_last=match is matches[-1]))
        if values:
            own |= span_ideas(label, aspects)
        sign = frozenset([PERCENT] if text.endswith("%") else [])
        readings = [own | sign, own]
        if earlier and earlier[-1] in said:  # as in "Peak time: day 50"
            readings.append(own | sign | ideas_in(earlier[-1]))
        readings.append(own | sign | aspects)
        if values and not own:  # as in "Total infected: 946,685 (94.7%)"
            readings.append(values[-1].readings[0] | sign)
        values.append(_Value(text, label, tuple(readings)))
    return values


def _as_cell(value: str) -> str:
    return "" if value.lower() in _NO_VALUE else re.sub(r"(?i) ?(%|per ?cent)", "%", value)


def _unit_in(after: str, is_last: bool) -> str:
    """The words that follow a value, unless they are the label of the next one."""
    end = re.search(_UNIT_END, after)
    if end is None:
        return after if is_last else ""
    return "" if end[0] in ":=" else after[: end.start()]


def _labelled(title: str, values: list[_Value]) -> list[str]:
    """The values whose labels come nearest to the title."""
    key = name_key(title)
    if exact := [value.text for value in values if name_key(value.label.strip()) == key and "*" not in value.label]:
        return exact
    fitting = [(gap, value.text) for value in values if (gap := distance(title, value.readings)) is not None]
    nearest = min((gap for gap, _ in fitting), default=None)
    return [text for gap, text in fitting if gap == nearest]


def _unlabelled(values: list[_Value], expected: Mapping[str, str]) -> list[str]:
    """The only number, after a prompt or a word such as "Answer", if only one is asked for."""
    if len(expected) > 1 or len(values) != 1:
        return []
    (value,) = values
    return [value.text] if re.search(REQUEST, value.label) or ideas_in(value.label) & _ANY_RESULT else []


def _verdicts(labelled: list[str], said: str | None) -> list[str]:
    """The line "Exceeded: no" is a no, though its label is among the words for yes."""
    stated = [text for text in labelled if text.lower() in (*TRUTH_WORDS, "0", "1")]
    if said == NO:
        return [NO]
    return stated or ([said] if said else [])


def _after_title(title: str, lines: list[str]) -> list[str]:
    """Any text, on a line that the title opens as on a card."""
    pattern = rf"(?i){re.escape(title)}(?:\s*[:=]\s*|\s+|$)(.*)"
    return [_as_cell(match[1]) for line in lines if (match := re.fullmatch(pattern, line))]
