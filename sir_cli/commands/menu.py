import os
import sys
from collections.abc import Callable

from sir_cli.analyses.answer import Answer
from sir_cli.analyses.beds.beta_star import beta_star
from sir_cli.analyses.beds.capacity import capacity
from sir_cli.analyses.simulation import simulate
from sir_cli.commands import beta_star as beta_star_command
from sir_cli.commands import capacity as capacity_command
from sir_cli.commands.shell.options import warn_if_misnamed
from sir_cli.commands.shell.output import Row, StderrConsole, deliver, first_row, spoken
from sir_cli.commands.shell.spec import Call, Command, Console
from sir_cli.errors import InputError, SirError, printable, quoted
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.rows import Rows
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources.sweeps import check_domain, list_axis
from sir_cli.tables.write.destination import open_destination, replaces_file
from sir_cli.tables.write.writer import WriteOptions

_CHOICES = """
1  Simulate an epidemic and save it
2  Check whether the hospitals overflow
3  Find the largest safe beta
4  Exit"""
_QUESTIONS = {
    "beta": "Transmission rate, beta",
    "gamma": "Recovery rate, gamma",
    "theta": "Share of the infected who need a bed, theta",
}
_LONGEST_REPLY = 4096  # as long as a path can be
_BETA_STAR_DIGITS = 8
_QUIT = ("q", "quit")


class _Quit(Exception):
    """The user has typed q."""


def _setting() -> str:
    people, infected, beds = (spoken(COMMON[name].default or 0) for name in ("population", "infected", "beds"))
    return f"A city of N = {people}, with {infected} infected at first and {beds} beds.\nType q to quit."


class _Dialogue:
    """Questions go to stderr and answers to stdout, so that a script can keep just the answers."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._at_keyboard = os.isatty(0)
        self._task_console = StderrConsole()  # renewed for each task, so that its warnings are heard again

    def loop(self) -> None:
        modes = {"1": self._save_trajectory, "2": self._check_capacity, "3": self._find_beta_star}
        print(_setting(), file=sys.stderr)
        while True:
            print(_CHOICES, file=sys.stderr)
            while (choice := self._ask_or_quit("Choose 1-4")) not in (*modes, "4"):
                self._console.error(f"{quoted(choice)} is not a choice. Type 1, 2, 3 or 4.")
            if choice == "4":
                return
            try:
                sentence = self._perform(modes[choice])
            except SirError as error:
                self._console.error(str(error))
                continue
            if sentence:
                with open_destination(None) as write:
                    write(f"{sentence}\n".encode())

    def _perform(self, task: Callable[[], str | None]) -> str | None:
        try:
            return task()
        finally:
            self._task_console.clear_progress()

    def _ask_or_quit(self, question: str) -> str:
        """Not for a file's name, which may be q."""
        reply = self._ask(question)
        if reply.lower() in _QUIT:
            raise _Quit
        return reply

    def _ask(self, question: str) -> str:
        if self._at_keyboard:
            from rich.console import Console as RichConsole
            from rich.prompt import Prompt
            from rich.text import Text

            return Prompt.ask(Text(question, style="bold"), console=RichConsole(stderr=True)).strip()
        print(f"{question}:", file=sys.stderr)
        line = sys.stdin.buffer.readline(_LONGEST_REPLY) if sys.stdin else b""
        if not line:
            raise EOFError
        # On Windows, os.fsdecode would raise on bytes that are not UTF-8.
        return line.decode(sys.getfilesystemencoding(), "surrogateescape").lstrip("\ufeff").strip()

    def _confirm(self, question: str) -> bool:
        while (reply := self._ask_or_quit(f"{question} [y/N]").lower()) not in ("y", "yes", "n", "no", ""):
            self._console.error("type y or n.")
        return reply.startswith("y")

    def _request(self, *names: str) -> Request:
        given = [(name, [self._number(name)]) for name in names]
        self._task_console = StderrConsole()
        return Request(given, self._task_console)

    def _number(self, name: str) -> float:
        while True:
            try:
                value = parse_number(self._ask_or_quit(_QUESTIONS[name]))
                check_domain(list_axis([value]), COMMON[name])
            except InputError as error:
                self._console.error(f"{name}: {error}")
            else:
                return value

    def _save_trajectory(self) -> str | None:
        request = self._request("beta", "gamma")
        while (path := os.path.expanduser(self._ask("File name"))) in ("", "-"):
            self._console.error("type the name of the file to write, such as run.csv.")
        if self._at_keyboard and replaces_file(path) and not self._confirm(f"Overwrite {printable(path)}?"):
            return f"{printable(path)} is left as it was."
        # A run that fails part-way must not leave half a trajectory behind.
        if _only_row(simulate(request, summary=True), request) is None:
            return None
        warn_if_misnamed(path, self._task_console)
        deliver(simulate(request), WriteOptions(path), self._task_console)
        return f"The trajectory is saved in {printable(path)}."

    def _check_capacity(self) -> str | None:
        request = self._request("beta", "gamma", "theta")
        row = _only_row(capacity(request), request)
        return None if row is None else capacity_command.verdict(row)

    def _find_beta_star(self) -> str | None:
        request = self._request("gamma", "theta")
        row = _only_row(beta_star(request, precision=_BETA_STAR_DIGITS), request)
        return None if row is None else beta_star_command.verdict(row)


def _only_row(answer: Answer, request: Request) -> Row | None:
    emitted: list[Rows] = []
    answer.produce(emitted.append, answer.header)
    return None if request.reporter.unanswered else first_row(emitted[0])


def run(call: Call) -> int:
    try:
        _Dialogue(call.console).loop()
    except EOFError:
        print(file=sys.stderr)
    except _Quit:
        pass
    return 0


COMMAND = Command(
    description=(
        "Ask for the parameters one at a time, for a city of 1,000,000 with 200 infected and 2,500 beds. Choice 1 "
        "saves a trajectory, 2 says whether the beds are exceeded, 3 finds the largest safe beta, and 4 or q exits.\n\n"
        "Answers may be piped in, one per line. The menu ends with its input."
    ),
    examples=("sir menu", r"printf '3\n0.1\n10%%\n4\n' | sir menu"),
    groups={},
    run=run,
)
