from sir_cli.commands.shell.options import OUTPUT_FLAGS, write_options
from sir_cli.commands.shell.spec import Call, Command, Operand
from sir_cli.models.files.reader import read_model
from sir_cli.models.library import BUILT_IN, load_model, model_text
from sir_cli.rows import Rows
from sir_cli.tables.write.destination import open_destination
from sir_cli.tables.write.writer import open_writer


def run(call: Call) -> int:
    options = write_options(call)
    if call.operands:
        text = model_text(call.operands[0])
        read_model(call.operands[0], text)
        with open_destination(options.path) as write:
            write(text.encode())
        return 0
    records = [
        {
            "name": model.name,
            "compartments": " ".join(model.compartments),
            "parameters": " ".join(p.name + (f"={p.default}" if p.default else "") for p in model.parameters.values()),
            "description": model.description,
        }
        for model in map(load_model, BUILT_IN)
    ]
    with open_writer(dict.fromkeys(records[0], "exact"), options) as writer:
        writer.write(Rows.from_records(records))
    return 0


COMMAND = Command(
    description="List the built-in models, or print one, or an SBML file, as TOML to edit and pass to --model.",
    examples=(
        "sir models --format table",
        "sir models seir > mine.toml",
    ),
    operand=Operand("[NAME]", "The model to print, or an SBML file.", choices=BUILT_IN, or_files=True),
    groups={"Output": OUTPUT_FLAGS},
    run=run,
)
