"""Asks which mistake gives a wrong answer, by the same rules that found it wrong."""

from sir_cli.engine import Numbers
from sir_cli.grading.against.comparison import Comparison
from sir_cli.grading.cells import in_percent_if_asked
from sir_cli.grading.columns import TIME
from sir_cli.grading.digits import AsPrinted
from sir_cli.grading.mistakes import UNKNOWN, Cells, Mistake, Shown, name_mistake
from sir_cli.grading.options import Rule
from sir_cli.grading.rows import RowBlock
from sir_cli.rows import broadcast


def mistake_behind(comparison: Comparison, expected: RowBlock, actual: RowBlock) -> Mistake:
    if not expected.size == actual.size == comparison.expected.size == comparison.actual.size:
        return UNKNOWN
    wrong = comparison.judge_of(expected).wrong_cells(expected, actual)
    columns = {}
    for column, (match, *rivals) in comparison.matches.items():
        name, wrong_rows = comparison.names[column], {cell.row for cell in wrong if cell.column == column}
        if comparison.reference.header[name] == "boolean":
            columns[name] = _verdicts(expected, column, wrong_rows)
        elif actual.numbers[match].any_given() and not rivals:
            columns[name] = _numbers(comparison, expected, column, actual, match)
        elif wrong_rows:  # no run explains that
            return UNKNOWN
    if comparison.times is not None:
        columns.pop(TIME, None)
    return name_mistake(comparison.reference.answer, Shown(columns, comparison.times))


def _verdicts(expected: RowBlock, column: int, wrong_rows: set[int]) -> Cells:
    said = Numbers([float((text == "true") != (row in wrong_rows)) for row, text in enumerate(expected.texts[column])])
    return Cells(said, lambda numbers, factor: said.equals(numbers))


def _numbers(comparison: Comparison, expected: RowBlock, column: int, actual: RowBlock, match: int) -> Cells:
    given = in_percent_if_asked(comparison.names[column], expected, column, actual, match)

    def accepts(numbers: Numbers, factor: float) -> Numbers:
        numbers = broadcast(numbers, expected.size)
        rule = comparison.rule_of(column, expected._replace(numbers={column: numbers}))
        return _scaled(rule, factor).accepts(numbers * factor, given, actual.texts[match])

    return Cells(given, accepts)


def _scaled(rule: Rule, factor: float) -> Rule:
    """For the same numbers in another unit."""
    tolerance = rule.tolerances[0]
    if factor == 1 or not isinstance(tolerance, AsPrinted):
        return rule
    return Rule((AsPrinted(tolerance.leeway * factor, tolerance.single_leeway * factor, counts_people=factor > 1),))
