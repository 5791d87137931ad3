"""`python -m sir_cli.commands.manual FOLDER` rewrites the generated files of the project in that folder."""

import sys
from pathlib import Path

from sir_cli.commands.manual import completions, pages

GENERATED = {
    "completions/sir.bash": completions.bash,
    "completions/_sir": completions.zsh,
    "completions/sir.fish": completions.fish,
    "docs/sir.1": pages.man_page,
    "docs/reference/commands.md": pages.reference_page,
}

if __name__ == "__main__":
    for name, generate in GENERATED.items():
        Path(sys.argv[1], name).write_text(generate(), encoding="utf-8", newline="\n")
