"""Marks as a page for each student, and in the forms that autograders read."""

import json
import os
from collections.abc import Sequence
from html import escape
from urllib.parse import quote
from xml.etree import ElementTree

from sir_cli.errors import OutputError, printable
from sir_cli.grading.marking.marks import Mark, Sheet
from sir_cli.tables.write.destination import open_destination

_STYLE = (
    "body{font-family:sans-serif;max-width:46em;margin:2em auto;padding:0 1em;line-height:1.5}"
    "h2{border-left:.3em solid #b3261e;padding-left:.5em;font-size:1.1em}h2.passed{border-color:#1b7f3b}"
    "pre{background:#f3f3f3;padding:.6em;overflow-x:auto}"
)


def _gradescope(sheets: Sequence[Sheet]) -> bytes:
    """results.json, as at https://gradescope-autograders.readthedocs.io/en/latest/specs/."""
    (sheet,) = sheets
    tests = [
        {
            "name": mark.task,
            "score": mark.earned,
            "max_score": mark.points,
            "status": "passed" if mark.passed else "failed",
            "output": _explanation(mark),
        }
        for mark in sheet.marks
    ]
    results = {"score": sheet.earned, "test_name_format": "text", "test_output_format": "text", "tests": tests}
    return json.dumps(results, indent=2).encode() + b"\n"


def _junit(sheets: Sequence[Sheet]) -> bytes:
    """A suite for each student, as in Jenkins's junit-4.xsd. XML cannot hold control characters, even escaped."""
    root = ElementTree.Element("testsuites", _counts([mark for sheet in sheets for mark in sheet.marks]))
    for sheet in sheets:
        student = printable(sheet.student)
        suite = ElementTree.SubElement(root, "testsuite", {"name": student, **_counts(sheet.marks)})
        for mark in sheet.marks:
            case = ElementTree.SubElement(suite, "testcase", name=printable(mark.task), classname=student)
            if not mark.passed:
                failure = ElementTree.SubElement(case, "failure", message=printable(mark.note))
                failure.set("type", mark.mistake or "failed")
                failure.text = printable(_explanation(mark))
            ElementTree.SubElement(case, "system-out").text = _out_of(mark.earned, mark.points)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


AUTOGRADERS = {"gradescope": _gradescope, "junit": _junit}


def _counts(marks: Sequence[Mark]) -> dict[str, str]:
    return {"tests": str(len(marks)), "failures": str(sum(not mark.passed for mark in marks)), "errors": "0"}


def make_feedback_folder(folder: str) -> None:
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the folder {printable(folder)}: {error.strerror}.") from None


def write_feedback(folder: str, sheet: Sheet) -> None:
    """The page bears the student's name, with % codes for what could act in a shell or a link."""
    letters = (char if char.isalnum() or char in " ,@" else quote(os.fsencode(char)) for char in sheet.student)
    with open_destination(os.path.join(folder, f"{''.join(letters)}.html")) as write:
        write(_page(sheet).encode())


def _page(sheet: Sheet) -> str:
    title = _text(f"{sheet.student}: {_out_of(sheet.earned, sheet.points)}")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n<h1>{title}</h1>",
    ]
    if sheet.values:
        listed = ", ".join(f"{name} = {value}" for name, value in sheet.values.items())
        lines.append(f"<p>Your values: {_text(listed)}.</p>")
    for mark in sheet.marks:
        heading = _text(f"{mark.task}: {_out_of(mark.earned, mark.points)}")
        lines.append(f'<h2 class="{"passed" if mark.passed else "failed"}">{heading}</h2>')
        lines.append(f"<p>{_text(_explanation(mark))}</p>")
        if mark.excerpt:
            shown = "\n".join(_text(line.expandtabs()) for line in mark.excerpt)
            lines.append(f"<p>Your answer begins:</p>\n<pre>{shown}</pre>")
    return "\n".join([*lines, "</html>\n"])


def _text(text: str) -> str:
    return escape(printable(text))


def _out_of(earned: float, points: float) -> str:
    return f"{earned:g} of {points:g} point{'' if points == 1 else 's'}"


def _explanation(mark: Mark) -> str:
    return "Right." if mark.passed else mark.note
