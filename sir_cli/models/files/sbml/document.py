"""Opens an SBML document. The file is data: nothing that it points to is followed."""

import re
from typing import Any
from xml.parsers import expat

from sir_cli.errors import InputError, printable, quoted

MOST_ELEMENTS, MOST_NESTING, MOST_IN_FORMULA = 200_000, 150, 5000

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
# libSBML's numbers for faults in metaids, annotations, units, ontology terms and notes, none of which changes a run.
_HARMLESS = (range(10307, 10310), range(10400, 10600), range(10700, 10900), range(99400, 99500))


def read_document(text: str) -> Any:
    """libSBML's document, which owns its model and so must outlive it."""
    body = _DECLARATION.sub("", text)
    _Screen().check(body)
    try:
        import libsbml
    except ImportError:
        raise InputError("reading SBML needs python-libsbml. Install the extra: pip install '.[sbml]'") from None
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for error in map(document.getError, range(document.getNumErrors())):
        is_harmless = error.getPackage() not in ("core", "") or any(error.getErrorId() in ids for ids in _HARMLESS)
        if (error.isError() or error.isFatal()) and not is_harmless:
            raise InputError(f"this is not valid SBML: line {error.getLine()}: {printable(error.getShortMessage())}.")
    if document.getModel() is None:
        raise InputError("this SBML file holds no model.")
    return document


class _Screen:
    """Goes through the XML before libSBML does, which has no limits of its own."""

    def __init__(self) -> None:
        self._open: list[str] = []
        self._count = self._in_formula = 0

    def check(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._enter
        parser.EndElementHandler = lambda name: self._open.pop()
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(f"this is not SBML, as its XML is broken or cut short: {error}.") from None

    def _refuse_doctype(self, *declared: object) -> None:
        raise InputError("this XML has a DOCTYPE, which SBML does not use. No DTD or entity is read.")

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if not self._open:
            _check_root(tag, attributes)
        self._in_formula = self._in_formula + 1 if "math" in self._open else 0
        self._open.append(tag)
        self._count += 1
        if len(self._open) > MOST_NESTING:
            raise InputError(f"the XML is nested too deeply: the limit is {MOST_NESTING} levels.")
        if self._count > MOST_ELEMENTS or self._in_formula > MOST_IN_FORMULA:
            raise InputError(f"the XML may hold {MOST_ELEMENTS:,} elements, and {MOST_IN_FORMULA:,} in one formula.")


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise InputError(f"this is XML, but not SBML: it begins with {quoted(tag)}.")
    if attributes.get("level") not in ("2", "3"):
        raise InputError("only levels 2 and 3 of SBML are read.")
    for name, value in attributes.items():
        if (package := re.search(r"(\w+)/version\d+ required$", name)) and value.strip() in ("true", "1"):
            raise InputError(f"the SBML package {quoted(package[1])} is not supported. Save the model as core SBML.")
