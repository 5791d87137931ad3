"""Static completion scripts, so that Tab starts no Python."""

from shlex import quote

from sir_cli.commands.catalog import SUMMARIES, load_command
from sir_cli.commands.spec import Command, Flag

_NOTICE = "# Generated from the command tree by `make generated`. Do not edit."
_HELP = Flag("help", None, "Show help.", short="h")


def _flags(command: Command) -> list[Flag]:
    return [*command.flags, _HELP]


def _spellings(flag: Flag) -> list[str]:
    return [f"--{flag.name}", *([f"-{flag.short}"] if flag.short else [])]


def _hint(flag: Flag) -> str:
    return flag.help.split(". ")[0].removesuffix(".")


def _takes_files(command: Command) -> bool:
    return command.operand is not None and not command.operand.choices


def bash() -> str:
    cases = []
    for name in SUMMARIES:
        command = load_command(name)
        flags = _flags(command)
        values = [f for f in flags if f.metavar and not f.choices and f.metavar != "FILE"]
        cases += [f"    {name})", "        case $previous in"]
        for flag in (f for f in flags if f.metavar and f not in values):
            files = "; files=1" * (flag.metavar == "FILE")
            cases.append(f"        {'|'.join(_spellings(flag))}) words={quote(' '.join(flag.choices))}{files} ;;")
        if values:
            cases.append(f"        {'|'.join(s for flag in values for s in _spellings(flag))}) ;;")
        operands = (
            "files=1"
            if _takes_files(command)
            else f"words={quote(' '.join(command.operand.choices if command.operand else ()))}"
        )
        cases += [
            f"        *) if [[ $current == -* ]]; then words={quote(' '.join(f'--{flag.name}' for flag in flags))}",
            f"           else {operands}; fi ;;",
            "        esac ;;",
        ]
    body = "\n".join(cases)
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
    action = f"({' '.join(flag.choices)})" if flag.choices else " "
    if flag.metavar == "FILE":
        action = f"{{compadd {' '.join(flag.choices)}; _files}}" if flag.choices else "_files"
    joiner, colons = "=" if spelling.startswith("--") else "+", "::" if flag.bare else ":"
    return f"*{spelling}{joiner}[{hint}]{colons}{flag.metavar.strip('[]')}:{action}"


def zsh() -> str:
    cases = []
    for name in SUMMARIES:
        command = load_command(name)
        specs = [_zsh_flag(flag, spelling) for flag in _flags(command) for spelling in _spellings(flag)]
        if command.operand:
            specs.append("*:file:_files" if _takes_files(command) else f":name:({' '.join(command.operand.choices)})")
        cases.append(f"{name})\n    _arguments \\\n" + " \\\n".join(f"        {quote(spec)}" for spec in specs) + " ;;")
    commands = "\n".join(f"    {quote(f'{name}:{summary}')}" for name, summary in SUMMARIES.items())
    body = "\n".join(cases)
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


def fish() -> str:
    lines = [_NOTICE, "complete -c sir -f"]
    lines += [f"complete -c sir -n __fish_use_subcommand -l {name}" for name in ("help", "version")]
    for name, summary in SUMMARIES.items():
        command, prefix = load_command(name), f"complete -c sir -n '__fish_seen_subcommand_from {name}'"
        lines.append(f"complete -c sir -n __fish_use_subcommand -a {name} -d {quote(summary)}")
        if command.operand:
            lines.append(
                f"{prefix} -F" if _takes_files(command) else f"{prefix} -a {quote(' '.join(command.operand.choices))}"
            )
        for flag in _flags(command):
            parts = [prefix, f"-l {flag.name}", f"-s {flag.short}" if flag.short else ""]
            parts.append("" if not flag.metavar else "-r -F" if flag.metavar == "FILE" else "-x")
            parts.append(f"-a {quote(' '.join(flag.choices))}" if flag.choices else "")
            lines.append(" ".join([*filter(None, parts), "-d", quote(_hint(flag))]))
    return "\n".join(lines) + "\n"
