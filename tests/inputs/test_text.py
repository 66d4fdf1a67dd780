import gzip
import pickle

import pytest

from daenkit import InputError
from daenkit.inputs import text
from daenkit.inputs.text import read_text

WORDS = "station: Zürich\nvalue: 1.5\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_newline_gives_the_same_text(encoding, newline, tmp_path):
    (path := tmp_path / "a.txt").write_bytes(WORDS.replace("\n", newline).encode(encoding))
    assert read_text(path) == WORDS


def test_marks_that_no_editor_shows_are_dropped(tmp_path):
    (path := tmp_path / "a.txt").write_text("\ufeff\ufeffa:\xa01\u200b\n\ufeffb: 2\n\x1a", "utf-8")
    assert read_text(path) == "a: 1\nb: 2\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"1,2"), "compressed"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (pickle.dumps([1.0]), "pickle"),
        (b"1,2\n3,4\n\0\0\0\0", "damaged"),
        (WORDS.encode("utf-16")[:-1], "UTF-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_named(content, cause, tmp_path):
    (path := tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv .*{cause}"):
        read_text(path)


def test_text_past_the_limit_is_refused_with_its_size(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "LARGEST_TEXT", 1000)
    (path := tmp_path / "a.csv").write_text("1\n" * 1000)
    with pytest.raises(InputError, match="2 kB of text, and the limit is 1 kB"):
        read_text(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_an_experiment_file_means_the_same_however_it_was_saved(encoding, cli, tmp_path):
    lines = "# Expérience\nmodel: linear\nfilter: kf\nbeta:\xa00.25\n"
    (tmp_path / "mon essai é.yml").write_text(lines, encoding, newline="\r\n")
    assert "beta: 0.25" in cli("run 'mon essai é.yml' --cfg").out
    assert cli("run 'mon essai é.yml' --cfg") == cli("run model=linear filter=kf beta=0.25 --cfg")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "sets nothing"),
        ("filter:\n  name:\n", "filter.name is empty"),
        ("beta: '0.5'\n", "leave out its quotes"),
    ],
)
def test_a_slip_in_an_experiment_file_is_named(lines, message, cli, tmp_path):
    (tmp_path / "EXP.YAML").write_text(lines)
    status, _, err = cli("run EXP.YAML --cfg")
    assert status == 2 and message in err
