"""Gives each row of a batch the group whose results it shows."""

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.groups import GROUP
from sir_cli.rows import first_true
from sir_cli.scenarios.batch import Batch


def with_group_rows(batch: Batch, are_given: bool) -> Batch:
    """Unless the rows name their groups, each is repeated for every group."""
    assert batch.model.groups is not None
    labels = batch.model.groups.labels
    if not are_given:
        size = batch.size * len(labels)
        group = Numbers.odometer(0, size, 1, len(labels))
        batch = batch.take(Numbers.odometer(0, size, len(labels), batch.size))
        return batch._replace(group=group, passed=batch.passed | {GROUP.name: Texts(labels).take(group)})
    column = batch.passed[GROUP.name]
    assert isinstance(column, Texts)
    words, codes = column.distinct()
    for code, word in enumerate(words):
        if word not in labels:
            place = batch.label(first_true(codes.equals(code)) or 0)
            raise InputError(f"{place}there is no group {quoted(word)}. {suggest(word, labels)}")
    return batch._replace(group=Numbers([float(labels.index(word)) for word in words]).take(codes))
