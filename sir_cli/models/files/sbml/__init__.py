"""Translates SBML into the text of a model file, so that what is printed is what runs. See docs/reference/sbml.md."""

from sir_cli.errors import InputError
from sir_cli.models.files.sbml.document import read_document


def model_file_of(text: str) -> str:
    document = read_document(text)
    from sir_cli.models.files.sbml.translation import translate  # which needs libSBML

    try:
        return translate(document.getModel())
    except RecursionError:
        raise InputError("the SBML's formulas depend on themselves, or on each other too deeply.") from None
