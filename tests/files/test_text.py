import pytest

from detector import InputError
from detector._files.text import decode

TEXT = 'name = "北"\nunit = "µs"\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_unicode_form_gives_the_same_text(mark, encoding, line_end):
    assert decode((mark + TEXT.replace("\n", line_end)).encode(encoding), "a") == TEXT


def test_legacy_code_pages_keep_their_numbers():
    assert decode("Zeit (µs);1,5 €".encode("cp1252"), "a") == "Zeit (µs);1,5 €"
    assert decode("時間,1.5".encode("shift_jis"), "a").endswith(",1.5")


def test_padding_at_the_end_is_dropped():
    assert decode(b"1\n2\n\x1a" + bytes(500), "a") == "1\n2\n"
    assert decode(b"", "a") == ""


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"), (TEXT.encode("utf-16")[:-1], "damaged")],
)
def test_what_is_not_text_is_refused_by_name(data, message):
    with pytest.raises(InputError, match=rf"a\.toml .*{message}"):
        decode(data, "a.toml")
