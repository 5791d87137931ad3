"""Static completion scripts, so that Tab starts no Python."""

from collections.abc import Iterable
from shlex import quote

from sir_cli.commands.shell.result_columns import result_names
from sir_cli.commands.shell.spec import HELP_FLAG, SUMMARIES, Command, Flag, Operand, load_command
from sir_cli.parameters import COMMON

_NOTICE = "# Generated from the command tree by `make generated`. Do not edit."
_FISH_LIST = """function __sir_list --description 'Offer each name after the last comma'
    set -l earlier (commandline -ct | string replace -r -- '^(--columns=|-c)' '' | string replace -r '[^,]*$' '')
    string join \\n -- "$earlier"$argv
end"""


def _flags(name: str) -> list[Flag]:
    """The command's flags, with its columns as the choices of -c."""
    command = load_command(name)
    columns = tuple(dict.fromkeys([*result_names(name), *_parameter_columns(command)]))
    return [flag._replace(choices=columns) if _takes_columns(flag) else flag for flag in (*command.flags, HELP_FLAG)]


def _parameter_columns(command: Command) -> list[str]:
    """A scenario's flags are columns too. Those that only respell another, such as --tau, are left out, bar --r0."""
    own = [flag.name for flag in command.groups.get("Scenario", ()) if flag.metavar != "NAME=X"]
    names = [flag.name.replace("-", "_") for flag in command.flags]
    if "beta" not in names:
        return []
    return [name for name in names if name in own or name == "r0" or (name in COMMON and not COMMON[name].spells)]


def _takes_columns(flag: Flag) -> bool:
    return flag.name == "columns"


def _takes_files(flag: Flag) -> bool:
    """Where the value may be left out, as after --log, the command's file may follow in its place."""
    return flag.metavar in ("FILE", "FOLDER") or flag.bare is not None


def _hint(flag: Flag) -> str:
    return flag.help.split(". ")[0].removesuffix(".")


def _words(words: Iterable[str]) -> str:
    return quote(" ".join(words))


def _long_spellings(flags: list[Flag]) -> list[str]:
    return [f"--{flag.name}" for flag in flags]


def _bash_flag_cases(flags: list[Flag]) -> list[str]:
    """What to offer after each flag that takes a value."""
    cases, free_text = [], []
    for flag in flags:
        pattern = "|".join(flag.spellings)
        if _takes_columns(flag):
            cases.append(f"{pattern}) words={_words(flag.choices)}; list=1 ;;")
        elif flag.bare:
            cases.append(f"{pattern}) words={_words([*flag.choices, *_long_spellings(flags)])}; files=1 ;;")
        elif _takes_files(flag):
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
    if not operand.choices:
        return "files=1"
    return f"words={_words(operand.choices)}" + ("; files=1" if operand.or_files else "")


def _bash_command(name: str) -> str:
    command = load_command(name)
    flags = _flags(name)
    lines = [
        f"    {name})",
        "case $previous in",
        *_bash_flag_cases(flags),
        f"*) if [[ $current == -* ]]; then words={_words(_long_spellings(flags))}",
        f"   else {_bash_operand(command.operand)}; fi ;;",
        "esac ;;",
    ]
    return "\n        ".join(lines)


def bash() -> str:
    body = "\n".join(map(_bash_command, SUMMARIES))
    return f"""{_NOTICE}
_sir() {{
    local current=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD-1]}} words= files= list=
    # Bash splits --flag=value into three words.
    if [[ $current == = ]]; then current=; elif [[ $previous == = ]]; then previous=${{COMP_WORDS[COMP_CWORD-2]}}; fi
    ((COMP_CWORD == 1)) && words='{" ".join(SUMMARIES)} --help --version'
    ((COMP_CWORD > 1)) && case ${{COMP_WORDS[1]}} in
{body}
    esac
    if [[ $list ]]; then  # complete the name after the last comma, and let another comma follow
        local last=${{current##*,}}
        compopt -o nospace 2>/dev/null
        COMPREPLY=($(compgen -P "${{current%"$last"}}" -W "$words" -- "$last"))
        return
    fi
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
    if _takes_columns(flag):
        return f"_sequence compadd - {choices}"
    if _takes_files(flag):
        return f"{{compadd {choices}; _files}}" if choices else "_files"
    return f"({choices})" if choices else " "


def _zsh_command(name: str) -> str:
    command = load_command(name)
    specs = [_zsh_flag(flag, spelling) for flag in _flags(name) for spelling in flag.spellings]
    if operand := command.operand:
        choices = " ".join(operand.choices)
        offer = f"{{compadd {choices}; _files}}" if operand.or_files else f"({choices})"
        specs.append(f":name:{offer}" if choices else "*:file:_files")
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
        parts.append("-r -F" if _takes_files(flag) else "-x")
    if _takes_columns(flag):
        parts.append(f"-a '(__sir_list {' '.join(flag.choices)})'")
    elif flag.choices:
        parts.append(f"-a {_words(flag.choices)}")
    parts.append(f"-d {quote(_hint(flag))}")
    return " ".join(parts)


def fish() -> str:
    lines = [_NOTICE, _FISH_LIST, "complete -c sir -f"]
    lines += [f"complete -c sir -n __fish_use_subcommand -l {name}" for name in ("help", "version")]
    for name, summary in SUMMARIES.items():
        command, prefix = load_command(name), f"complete -c sir -n '__fish_seen_subcommand_from {name}'"
        lines.append(f"complete -c sir -n __fish_use_subcommand -a {name} -d {quote(summary)}")
        if operand := command.operand:
            files = " -F" if operand.or_files or not operand.choices else ""
            lines.append(prefix + files + (f" -a {_words(operand.choices)}" if operand.choices else ""))
        lines += [f"{prefix} {_fish_flag(flag)}" for flag in _flags(name)]
    return "\n".join(lines) + "\n"
