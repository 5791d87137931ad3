"""A compressed table reads like the table itself."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path

import pytest

from sir_cli import InputError
from sir_cli.tables.read import source
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import open_table

each_compression = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress], ids=["gz", "bz", "xz"])
DAYS = [str(day) for day in range(300)]
TEXT = "t,I\n" + "".join(f"{day},5\n" for day in DAYS)


def first_column(data):
    Path("table").write_bytes(data)
    return list(open_table("table", ReadOptions(), pytest.fail).read_all(1000, "").columns[0])


@each_compression
@pytest.mark.parametrize("block_bytes", [source.BLOCK_BYTES, 16])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_joined_streams_across_any_block_boundary(pack, block_bytes, encoding, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", block_bytes)
    data = TEXT.encode(encoding)
    assert first_column(pack(data[:101]) + pack(b"") + pack(data[101:]) + b"\0" * 4) == DAYS


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs a path for a pipe")
def test_rows_come_before_the_pipe_ends():
    out, into = os.pipe()
    packer = zlib.compressobj(wbits=31)
    os.write(into, packer.compress(TEXT.encode()) + packer.flush(zlib.Z_SYNC_FLUSH))
    assert list(open_table(f"/dev/fd/{out}", ReadOptions(), pytest.fail).first_chunk().columns[0]) == DAYS
    os.close(into)
    os.close(out)


@each_compression
def test_damage_is_named(pack):
    data = pack(TEXT.encode())
    with pytest.raises(InputError, match="cut short"):
        first_column(data[:-5])
    with pytest.raises(InputError, match="damaged"):
        first_column(data[:60] + bytes([data[60] ^ 0x55]) + data[61:])


@pytest.mark.parametrize(("byte", "complaint"), [(b"1", "a line may hold at most"), (b"\n", "blank lines")])
def test_limits_hold_for_what_it_expands_to(byte, complaint):
    with pytest.raises(InputError, match=complaint):
        first_column(gzip.compress(byte * (1 << 20)) * 2000)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
@pytest.mark.parametrize("start", [b"RDX3\nX\n\0\0\0\3", b"X\n\0\0\0\2\0\4", b"A\n3\n262914\n197888\n5\nUTF-8\n"])
def test_an_r_data_file_is_told_that_it_is_one(pack, start):
    with pytest.raises(InputError, match=r"R data file.*write\.csv"):
        first_column(pack(start))


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return out.getvalue()


@pytest.mark.parametrize("others", [[], ["data/", "__MACOSX/data/._a.csv", "README.txt"]])
def test_the_one_table_in_a_zip_archive(others, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 64)
    assert first_column(zipped(dict.fromkeys(others, "") | {"data/a.csv": TEXT})) == DAYS


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped({"a.csv": "t\n1", "b.csv": "t\n2"}), "several files"),
        (zipped({"a.csv": "t\n" + "1\n" * 1000}), "limit"),
        (zipped({"a.csv": TEXT})[:100], "zip archive"),
    ],
    ids=["several", "large", "cut"],
)
def test_zip_archives_that_are_refused(data, cause, monkeypatch):
    monkeypatch.setattr(source, "MOST_DOCUMENT_BYTES", 1000)
    with pytest.raises(InputError, match=cause):
        first_column(data)
