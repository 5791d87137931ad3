"""A model file that was spoilt by copying or saving is told why."""

from pathlib import Path

import pytest

from sir_cli import InputError
from sir_cli.models.library import load_model, model_text

SIR = model_text("sir")


def load(data):
    Path("m.toml").write_bytes(data.encode() if isinstance(data, str) else data)
    return load_model("m.toml")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (f"Here it is:\n\n```toml\n{SIR}```\n", "line 3: this is a Markdown code fence"),
        (SIR.replace("format = ", "format\xa0= "), "no-break space"),
        (SIR.replace('"S"', '"S\xa0"'), "no-break space"),
        (SIR.replace('"S"', "“S”"), "typographic quotes"),
        (SIR.replace('"S"', '"S”'), "typographic quotes"),
        (SIR.replace("gamma", "guérison").encode("cp1252"), "legacy encoding"),
        (SIR.replace('"R"', '"Guéri"').encode("cp1252"), "legacy encoding"),
        ((SIR + 'x = "表示"').encode("cp932"), "legacy encoding"),
        (SIR.encode("utf-16-le"), "Save it as UTF-8"),
        (SIR + "x = = 1  # “why”\n", "not valid TOML"),
    ],
    ids=range(10),
)
def test_the_message_names_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        load(data)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_comment_may_hold_anything(encoding):
    assert list(load(f"# “Modèle”\xa0```\n{SIR}".encode(encoding)).compartments) == ["S", "I", "R"]
