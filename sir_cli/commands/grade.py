from sir_cli.commands.shell.collecting import run_command
from sir_cli.commands.shell.options import JOBS_FLAG, OUTPUT_FLAGS, write_options
from sir_cli.commands.shell.output import deliver
from sir_cli.commands.shell.spec import Call, Command, Flag, Operand
from sir_cli.errors import InputError
from sir_cli.grading.marking.classroom import MarkingOptions, grade_class
from sir_cli.grading.marking.reports import AUTOGRADERS
from sir_cli.tables.write.writer import FORMATS

_EXAMPLE = "sir grade lab.toml class/*"
_FORMAT_FLAG = Flag(
    "format",
    "NAME",
    "csv (default), tsv, jsonl, table or card; gradescope or junit for an autograder.",
    choices=(*FORMATS, *AUTOGRADERS),
)


def run(call: Call) -> int:
    if len(call.operands) < 2:
        raise InputError(f"name the lab file, then a folder for each student. For example: {_EXAMPLE}")
    writing = write_options(call)
    is_report = writing.format in AUTOGRADERS
    for other in ("summary", "columns"):
        if is_report and call.has(other):
            raise InputError(f"--format {writing.format} has a form of its own, so it cannot go with --{other}.")
    reports = {writing.format: writing.path or "-"} if is_report else {}
    options = MarkingOptions(call.has("summary"), call.has("values"), call.text("feedback"), reports, writing.threads)
    answer = grade_class(call.operands[0], call.operands[1:], options, run_command, call.console)
    if not is_report:
        return deliver(answer, writing, call.console)
    answer.produce(lambda rows: call.console.clear_progress(), answer.header)
    return 0


COMMAND = Command(
    description=(
        "Mark a class: build and run each student's program on the tasks of a lab file, and judge its answers as "
        "sir check does. It knows C, C++, C#, Java, Python, R and Octave. The exit code is 0, whatever the marks.\n\n"
        "This is no sandbox. The limits on time, output and memory stop accidents, but the programs run with your "
        "rights. Mark code that you do not trust in a container or a spare account."
    ),
    examples=(_EXAMPLE, f"{_EXAMPLE} --values", f"{_EXAMPLE} --summary --feedback pages"),
    operand=Operand("LAB FOLDER...", "The lab file, then a folder for each student, which bears the name.", None),
    groups={
        "Marking": (
            Flag("summary", None, "Write a row for each student in place of each task."),
            Flag("values", None, "Write each student's values, to hand out. No program is run."),
            Flag("feedback", "FOLDER", "Also write a page for each student into this folder."),
            JOBS_FLAG,
        ),
        "Output": tuple(_FORMAT_FLAG if flag.name == "format" else flag for flag in OUTPUT_FLAGS),
    },
    run=run,
)
