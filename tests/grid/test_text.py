import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridabm import GridWarning, InputError
from gridabm.grid.text import decode, protect_cell, read_text, restore_cell

TEXT = "name: Bogotá\nruns: 3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_is_recognised(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding), "file") == TEXT


def test_a_code_page_is_never_guessed_silently():
    with pytest.warns(GridWarning, match="line 1 has 'Bogotá'"):
        assert decode(TEXT.encode("cp1252"), "file") == TEXT
    for damaged in ("Москва".encode("cp1251"), "Bogotá, Medellín ".encode() + b"\xe9"):
        with pytest.raises(InputError, match="file, line 1"):
            decode(damaged, "file")
    assert decode("Łódź".encode("cp1250"), "file", "cp1250") == "Łódź"


def test_what_cannot_be_read_is_refused(tmp_path):
    (tmp_path / "file").write_bytes(b"PK\x03\x04\x00\x00" + b"x" * 20)
    for path, limit, message in [
        ("file", 99, "not a text"),
        ("file", 9, "larger"),
        ("", 99, "folder"),
        ("no", 99, "cannot"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / path, limit=limit)


@given(st.text("'=+-@\t1a.", max_size=5))
def test_a_protected_cell_is_no_formula_and_comes_back(text):
    protected = protect_cell(text)
    assert restore_cell(protected) == text
    assert not protected.startswith(tuple("=+-@\t")) or float(protected) < 0
