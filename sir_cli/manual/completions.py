"""Static completion scripts, so that Tab starts no Python."""

from collections.abc import Iterable
from shlex import quote

from sir_cli.commands.catalog import SUMMARIES, load_command
from sir_cli.commands.spec import HELP_FLAG, Command, Flag, Operand

_NOTICE = "# Generated from the command tree by `make generated`. Do not edit."


def _flags(command: Command) -> list[Flag]:
    return [*command.flags, HELP_FLAG]


def _hint(flag: Flag) -> str:
    return flag.help.split(". ")[0].removesuffix(".")


def _words(words: Iterable[str]) -> str:
    return quote(" ".join(words))


def _bash_flag_cases(flags: list[Flag]) -> list[str]:
    """What to offer after each flag that takes a value."""
    cases, free_text = [], []
    for flag in flags:
        pattern = "|".join(flag.spellings)
        if flag.metavar == "FILE":
            cases.append(f"{pattern}) words={_words(flag.choices)}; files=1 ;;")
        elif flag.metavar and flag.choices:
            cases.append(f"{pattern}) words={_words(flag.choices)} ;;")
        elif flag.metavar:
            free_text.append(pattern)
    if free_text:
        cases.append(f"{'|'.join(free_text)}) ;;")
    return cases


def _bash_operand(operand: Operand | None) -> str:
    if operand is None:
        return "words=''"
    return f"words={_words(operand.choices)}" if operand.choices else "files=1"


def _bash_command(name: str) -> str:
    command = load_command(name)
    flags = _flags(command)
    lines = [
        f"    {name})",
        "case $previous in",
        *_bash_flag_cases(flags),
        f"*) if [[ $current == -* ]]; then words={_words(f'--{flag.name}' for flag in flags)}",
        f"   else {_bash_operand(command.operand)}; fi ;;",
        "esac ;;",
    ]
    return "\n        ".join(lines)


def bash() -> str:
    body = "\n".join(map(_bash_command, SUMMARIES))
    return f"""{_NOTICE}
_sir() {{
    local current=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD-1]}} words= files=
    # Bash splits --flag=value into three words.
    if [[ $current == = ]]; then current=; elif [[ $previous == = ]]; then previous=${{COMP_WORDS[COMP_CWORD-2]}}; fi
    ((COMP_CWORD == 1)) && words='{" ".join(SUMMARIES)} --help --version'
    ((COMP_CWORD > 1)) && case ${{COMP_WORDS[1]}} in
{body}
    esac
    COMPREPLY=($(compgen -W "$words" -- "$current"))
    if [[ $files ]]; then
        compopt -o filenames 2>/dev/null
        local file
        while IFS= read -r file; do COMPREPLY+=("$file"); done < <(compgen -f -- "$current")
    fi
}}
complete -F _sir sir
"""


def _zsh_flag(flag: Flag, spelling: str) -> str:
    hint = _hint(flag).replace("[", "\\[").replace("]", "\\]").replace(":", "\\:")
    if not flag.metavar:
        return f"*{spelling}[{hint}]"
    joiner = "=" if spelling.startswith("--") else "+"
    colons = "::" if flag.bare else ":"  # two let the value be left out
    return f"*{spelling}{joiner}[{hint}]{colons}{flag.metavar.strip('[]')}:{_zsh_action(flag)}"


def _zsh_action(flag: Flag) -> str:
    choices = " ".join(flag.choices)
    if flag.metavar == "FILE":
        return f"{{compadd {choices}; _files}}" if choices else "_files"
    return f"({choices})" if choices else " "


def _zsh_command(name: str) -> str:
    command = load_command(name)
    specs = [_zsh_flag(flag, spelling) for flag in _flags(command) for spelling in flag.spellings]
    if operand := command.operand:
        specs.append(f":name:({' '.join(operand.choices)})" if operand.choices else "*:file:_files")
    arguments = " \\\n        ".join(map(quote, specs))
    return f"{name})\n    _arguments \\\n        {arguments} ;;"


def zsh() -> str:
    commands = "\n".join(f"    {quote(f'{name}:{summary}')}" for name, summary in SUMMARIES.items())
    body = "\n".join(map(_zsh_command, SUMMARIES))
    return f"""#compdef sir
{_NOTICE}
local -a subcommands=(
{commands}
)
if ((CURRENT == 2)); then
    if [[ $PREFIX == -* ]]; then compadd -- --help --version; else _describe command subcommands; fi
    return
fi
shift words
((CURRENT--))
case $words[1] in
{body}
esac
"""


def _fish_flag(flag: Flag) -> str:
    parts = [f"-l {flag.name}"]
    if flag.short:
        parts.append(f"-s {flag.short}")
    if flag.metavar:
        parts.append("-r -F" if flag.metavar == "FILE" else "-x")
    if flag.choices:
        parts.append(f"-a {_words(flag.choices)}")
    parts.append(f"-d {quote(_hint(flag))}")
    return " ".join(parts)


def fish() -> str:
    lines = [_NOTICE, "complete -c sir -f"]
    lines += [f"complete -c sir -n __fish_use_subcommand -l {name}" for name in ("help", "version")]
    for name, summary in SUMMARIES.items():
        command, prefix = load_command(name), f"complete -c sir -n '__fish_seen_subcommand_from {name}'"
        lines.append(f"complete -c sir -n __fish_use_subcommand -a {name} -d {quote(summary)}")
        if operand := command.operand:
            lines.append(f"{prefix} -a {_words(operand.choices)}" if operand.choices else f"{prefix} -F")
        lines += [f"{prefix} {_fish_flag(flag)}" for flag in _flags(command)]
    return "\n".join(lines) + "\n"
