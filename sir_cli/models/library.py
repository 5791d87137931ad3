"""Finds a model by its name or its path."""

import os
import stat
from contextlib import suppress
from functools import lru_cache, reduce

from sir_cli.errors import InputError, printable, quoted, suggest, within
from sir_cli.models.add_ons import split_name, with_add_on
from sir_cli.models.files.reader import read_model
from sir_cli.models.model import Model

BUILT_IN = ("sir", "sis", "sirs", "seir", "seirs", "sird")
TWO_GROUP = "two-group"
MOST_BYTES, MOST_SBML_BYTES = 256 * 1024, 8 * 1024 * 1024
_SBML_ENDINGS = (".xml", ".sbml")


def model_text(name: str) -> str:
    """As a model file, into which SBML is translated."""
    if name.lower() in (*BUILT_IN, TWO_GROUP):
        path = os.path.join(os.path.dirname(__file__), "built_in", f"{name.lower()}.toml")
    elif os.path.exists(name) or os.sep in name or name.lower().endswith((".toml", *_SBML_ENDINGS)):
        path = name
    else:
        raise InputError(f"{quoted(name)} is neither a built-in model nor a file. {suggest(name, BUILT_IN)}")
    try:
        with open(path, "rb") as file:
            data = file.read(MOST_SBML_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the model {printable(name)}: {getattr(error, 'strerror', error)}.") from None
    # Names are nearly always ASCII, so another code page can spoil no more than comments and help.
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", errors="replace")
    text, size = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), len(data)
    if text.lstrip().startswith("<") or name.lower().endswith(_SBML_ENDINGS):
        text = _translated(name, text, size)
        size = len(text.encode())
    if size > MOST_BYTES:
        raise InputError(f"{printable(name)}: a model file may hold at most {MOST_BYTES // 1024} KiB.")
    return text


def _translated(name: str, sbml: str, size: int) -> str:
    from sir_cli.models.files.sbml import model_file_of

    with within(printable(name)):
        if size > MOST_SBML_BYTES:
            raise InputError(f"an SBML file may hold at most {MOST_SBML_BYTES >> 20} MiB.")
        return model_file_of(sbml)


def load_model(name: str) -> Model:
    base, add_ons = split_name(name)
    if add_ons:
        return _extended(load_model(base), tuple(add_ons))
    if name.lower() in (*BUILT_IN, TWO_GROUP):
        return _read(name.lower(), ())
    return _read(name, file_version(name))


def file_version(path: str) -> tuple[int, ...]:
    """A stamp that differs once the file has changed."""
    with suppress(OSError, ValueError):
        file = os.stat(path)
        return (file.st_ino, file.st_size, file.st_ctime_ns) if stat.S_ISREG(file.st_mode) else (file.st_ino,)
    return ()


@lru_cache(maxsize=32)
def _extended(model: Model, add_ons: tuple[str, ...]) -> Model:
    return reduce(with_add_on, add_ons, model)


@lru_cache(maxsize=32)
def _read(name: str, version: tuple[int, ...]) -> Model:
    """A file is read again once it has changed. A pipe, such as <(sir models sir), can be read only once."""
    return read_model(name, model_text(name))
