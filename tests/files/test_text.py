import unicodedata
import warnings

import pytest

from relkit import ModelError, ModelWarning
from relkit.files import read_text
from relkit.files.text import decode

pytestmark = pytest.mark.filterwarnings("error")

UKRAINIAN = "назва;тип\nнабір тексту;робота\nперевірка;контроль\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, line_end, tmp_path):
    (tmp_path / "файл.csv").write_bytes(UKRAINIAN.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "файл.csv") == UKRAINIAN


@pytest.mark.parametrize(
    "text",
    ["Prüfung,Größe,café", "pièce,à faire,contrôle", "coût: 5 €", "año,señal", "inspeção", "£5"],
)
def test_ordinary_western_text_needs_no_warning(text):
    assert decode(text.encode("cp1252"), "f") == text


@pytest.mark.parametrize(
    "text", ["час\n1", "ІНТЕРВАЛ", "№;ПІБ\n1;Ґрати і", "двигун 5 кВт,підшипник"]
)
def test_ordinary_ukrainian_text_needs_no_warning(text):
    assert decode(text.encode("cp1251"), "f") == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("А,Б\nБ,В\n", "cp1251"),
        ("насос,x1", "cp1251"),
        ("Søren,kræe", "cp1252"),
    ],
)
def test_short_samples_are_read_rightly_with_a_warning(text, encoding):
    with pytest.warns(ModelWarning, match="encoding"):
        assert decode(text.encode(encoding), "f") == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("część,błąd,żółć", "cp1250"),
        ("čerpadlo,měřič", "cp1250"),
        ("točka,ručni", "cp1250"),
        ("pompă", "cp1250"),
        ("έλεγχος,εργασία,αντλία,βαλβίδα", "cp1253"),
        ("işlem,doğrulama", "cp1254"),
        ("בדיקה,עבודה,משאבה", "cp1255"),
        ("فحص,عمل,مضخة,صمام", "cp1256"),
        (UKRAINIAN, "koi8-u"),
        ("проверка,работа,насос", "cp866"),
        ("検査,作業,ポンプ", "shift_jis"),
        (UKRAINIAN, "mac-cyrillic"),
    ],
)
def test_other_code_pages_are_never_misread_in_silence(text, encoding):
    content = text.encode(encoding)
    assert decode(content, "f", encoding) == text
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            assert decode(content, "f") == text or "encoding" in str(caught[0].message)
        except ModelError as error:
            assert "encoding" in str(error)


def test_a_file_may_name_its_own_code_page():
    text = "kind: system\nencoding: windows-1250\ntitle: część\n"
    assert decode(text.encode("cp1250"), "f") == text


def test_unicode_wins_over_the_setting():
    assert decode(UKRAINIAN.encode(), "f", "cp1252") == UKRAINIAN


def test_damaged_utf8_is_not_taken_for_a_code_page():
    with pytest.raises(ModelError, match="f, line 4: this is not valid utf-8"):
        decode(UKRAINIAN.encode() + b"\xff", "f")


def test_invisible_differences_go():
    messy = unicodedata.normalize("NFD", "її\xa0край\u200b\x1a")
    assert decode(messy.encode(), "f") == "її край"


@pytest.mark.parametrize("content", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"\x1f\x8b\x08\x08abc"])
def test_binary_files_are_refused(content):
    with pytest.raises(ModelError, match="not a text file"):
        decode(content, "f")


def test_a_stray_control_character_is_pointed_to():
    with pytest.raises(ModelError, match="f, line 4: remove the control character"):
        decode(f"{UKRAINIAN}\0".encode(), "f")


@pytest.mark.parametrize("encoding", ["klingon", "hex", "", "a\0"])
def test_unknown_encoding(encoding):
    with pytest.raises(ModelError, match="unknown encoding"):
        decode(b"a", "f", encoding)
