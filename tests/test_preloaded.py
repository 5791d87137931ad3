"""The quick `sir` of most tests cannot be told from the program."""

import pytest

from support.preloaded import with_preloaded_sir
from support.shell import fresh_sh, sh

RUN = "sir simulate --beta 0.3 --gamma 0.1"


@pytest.mark.parametrize(
    "line",
    [
        "sir analyze | sir capacity --theta 0.1 --format table",
        "sir analyze -c 'no such é'",
        f"{RUN} --days 1e6 | head -1",
        f"SIR_SIMD=unknown {RUN} --summary",
        f"{RUN} | COLUMNS=130 LINES=40 sir plot",
        f"mkdir -p inner; cd inner; {RUN} --days 1 -o out.csv; cat out.csv; rm out.csv",
    ],
)
def test_it_gives_the_same_output_messages_and_exit_code(line):
    table = "beta,gamma\n0.3,0.1\n"
    assert with_preloaded_sir(line) != line
    assert sh(line, table, code=None) == fresh_sh(line, table, code=None)


@pytest.mark.parametrize("line", [f"MPLBACKEND=x {RUN}", f"ulimit -f 1; {RUN}", f"{RUN} >&-", "sir analyze <(cat)"])
def test_a_line_that_sets_up_its_process_starts_the_program(line):
    assert with_preloaded_sir(line) == line
