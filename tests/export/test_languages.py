"""The bulletin and the workbook in each language, and in an office's own."""

import re
from importlib.resources import files

import pytest
from babel.messages.pofile import read_po
from click.testing import CliRunner

from tests.export.reading import bulletin_of, contents, tables_in
from tests.export.texts import every_text
from tests.helpers import EXAMPLES, FLOWS, check, cli
from wassily.cli.commands import wassily
from wassily.publication.language import TRANSLATED


@pytest.fixture(scope="module")
def texts():
    return every_text()


@pytest.mark.parametrize("language", TRANSLATED)
def test_catalogue_has_every_text_and_no_other_with_the_same_placeholders(language, texts):
    with files("wassily.publication").joinpath(f"locales/{language}.po").open("rb") as file:
        catalogue = read_po(file, abort_invalid=True)
    assert "Model-translated" in catalogue.header_comment
    translations = {message.id: message.string for message in catalogue if message.id}
    assert translations.keys() ^ texts == set()
    for text, translation in translations.items():
        assert translation, text
        assert sorted(re.findall(r"\{\w+\}", translation)) == sorted(re.findall(r"\{\w+\}", text))


@pytest.mark.slow
def test_no_english_sentence_is_left_and_the_csv_files_do_not_change(
    examples, stored, exported, texts
):
    english = exported(examples["purchasers"], name="english")
    package = exported(stored(EXAMPLES / "purchasers.toml", release__language="es"))
    sheets, cover = tables_in(package)
    said = "\n".join([bulletin_of(package), cover, *(sheet.to_csv() for sheet in sheets.values())])
    labels = ("Taxes less subsidies on products", "Gross value added")  # they may be the source's
    assert [text for text in texts if len(text) > 30 and text in said and text not in labels] == []
    assert "traducido del inglés por un modelo" in cover
    assert '<html lang="es">' in (package / "report.html").read_text("utf-8")
    assert re.search(r"van de 1,\d\d a", said)
    for name, content in contents(english).items():
        if name.startswith("csv/"):
            assert (package / name).read_bytes() == content


def own_catalogue(tmp_path, language, translations):
    path = tmp_path / "own.po"
    assert (
        CliRunner().invoke(wassily, ["catalogue", str(path), "--language", language]).exit_code == 0
    )
    text = path.read_text("utf-8")
    for english, own in translations.items():
        text, count = re.subn(f'(msgid "{re.escape(english)}"\nmsgstr ").*"', rf'\g<1>{own}"', text)
        assert count == 1
    path.write_text(text, "utf-8")
    return path


def test_office_has_its_own_language_and_the_run_keeps_the_catalogue(
    stored, exported, write, tmp_path
):
    own = {"Main points": "<b>Prif bwyntiau", "Cover": "Clawr: [1]", "Code": "=Cod"}
    catalogue = own_catalogue(tmp_path, "cy", own)
    run = stored(write(FLOWS), release={"language": "cy", "catalogue": catalogue})
    catalogue.unlink()
    package = exported(run)
    assert "&lt;b&gt;Prif bwyntiau" in (package / "report.html").read_text("utf-8")
    assert "language model" not in bulletin_of(package)
    assert tables_in(package)[0]["coefficients"].columns[0] == "=Cod"
    assert cli("reproduce", run.folder)[0] == 0


def test_offices_own_terms_outrank_ours_and_blanks_fall_back(stored, exported, write, tmp_path):
    catalogue = own_catalogue(tmp_path, "pt", {"Main points": "Destaques", "Quality": ""})
    text = bulletin_of(
        exported(stored(write(FLOWS), release={"language": "pt-PT", "catalogue": catalogue}))
    )
    assert "Destaques" in text
    assert "Qualidade" in text
    assert "modelo de linguagem" in text


@pytest.mark.parametrize(
    ("language", "html"), [("tet", 'lang="tet">'), ("ar", 'lang="ar" dir="rtl">')]
)
def test_any_language_can_have_a_catalogue(stored, exported, write, tmp_path, language, html):
    catalogue = own_catalogue(tmp_path, language, {"Main points": "Same", "Quality": "Same"})
    package = exported(stored(write(FLOWS), release={"language": language, "catalogue": catalogue}))
    assert html in (package / "report.html").read_text("utf-8")
    assert bulletin_of(package).count("Same") == 2


def test_our_translation_is_still_called_a_models_in_an_offices_copy(
    stored, exported, write, tmp_path
):
    catalogue = own_catalogue(tmp_path, "fr", {"Main points": "L'essentiel"})
    package = exported(stored(write(FLOWS), release={"language": "fr", "catalogue": catalogue}))
    assert "modèle de langage" in bulletin_of(package)


@pytest.mark.parametrize(
    ("language", "catalogue", "complaint"),
    [
        ("de", None, "wassily has only en, es, fr and pt"),
        ("Portuguese", None, "no code of a language"),
        ("../es", None, "no code of a language"),
        ("cy", "code,value\n", "is no gettext catalogue"),
        ("cy", 'msgid "Main points"\nmsgstr "Prif bwyntiau\n', "at line 2"),
        ("cy", 'msgid "Main points"\nmsgstr ""\n', "translates none"),
        ("cy", 'msgid "Unit: {unit}."\nmsgstr "Uned: {uned}."\n', "It needs {unit}"),
    ],
)
def test_bad_language_is_refused_before_the_run(write, language, catalogue, complaint):
    settings = {"release.language": language}
    if catalogue is not None:
        settings["release.catalogue"] = write(catalogue, "own.po")
    assert complaint in check(write(FLOWS), settings).message
