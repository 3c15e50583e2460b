from pathlib import Path

import pytest

from gcs.errors import InputError
from gcs.formats.text import read_text
from gcs.formats.xmlfile import parse_xml, read_xml
from gcs.plan.loading import load_plan, parse_toml, plan_to_data
from scripts.harness.plans import plan_text
from tests.logs.mutation import mutants


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Côte d'Azur", each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        ("Côte d'Azur", "cp1252"),
        ("飛行表", "cp932"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_plan_reads_the_same_however_it_was_saved(tmp_path, name, encoding, ending):
    text = plan_text(name=name)
    (tmp_path / "plain.toml").write_text(text, "utf-8")
    text = text.replace('kind = "circle"', ' KIND = " Circle "').replace("radius_m = 120", 'Radius_M = "\uff1120"')
    (tmp_path / "saved.toml").write_bytes(
        text.replace("\n", ending).replace("\uff11", "1", encoding == "cp1252").encode(encoding)
    )
    assert plan_to_data(load_plan(tmp_path / "saved.toml")) == plan_to_data(load_plan(tmp_path / "plain.toml"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"a" * 2_000_001, "larger than the limit"), (b"abc\0", "not a text file"), (b"PK\x03\x04", "zip archive")],
    ids=["large", "binary", "zip"],
)
def test_what_is_not_a_users_text_is_named(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Наше поле", "cp1251"), ("비행장", "cp949"), ("ひこう", "cp932")),
        *((each, "cp1252") for each in ["São João, 50 m²", "«Été» à 20 °C", "Jyväskylä", "Größe ±5 €", "¿Qué? Nº 1"]),
    ],
)
def test_a_name_in_a_legacy_code_page_is_read(tmp_path, name, encoding):
    (path := tmp_path / "a.toml").write_bytes(plan_text(name=name).encode(encoding))
    assert load_plan(path).name == name


@pytest.mark.parametrize("name", ["Łódź".encode("cp1250"), "飞行场".encode("cp936"), b"caf\xe9 " + "thé".encode()])
def test_a_plan_whose_code_page_cannot_be_told_still_opens_with_every_figure(tmp_path, name):
    (tmp_path / "plain.toml").write_text(plan_text(name="@"))
    (tmp_path / "a.toml").write_bytes(plan_text(name="@").encode().replace(b"@", name))
    assert (
        load_plan(tmp_path / "a.toml").file.model_copy(update={"name": "@"}) == load_plan(tmp_path / "plain.toml").file
    )


@pytest.mark.parametrize(
    "key", ["a" + ".a" * 20_000 + " = 1", "[a" + " . 'a'" * 20 + "]", "b = {a" + '."#"' * 20 + " = 1}"]
)
def test_a_key_of_many_parts_is_refused_before_it_is_parsed(key):
    with pytest.raises(InputError, match="line 3: has a key of more than 16 parts"):
        parse_toml(f'x = """\n"""\n{key}\n', Path("a"))


@pytest.mark.parametrize("line", ["k{}{} = 1", "[k{}{}]", "k{} = {{b = 1, a{} = 1}}"])
def test_very_many_keys_are_refused_before_they_are_parsed(line):
    with pytest.raises(InputError, match="limit of 100,000 keys"):
        parse_toml("\n".join(line.format(n, ".a" * 14) for n in range(7000)), Path("a"))


def test_dots_in_texts_comments_and_numbers_are_no_key():
    dots = ".a" * 20
    text = f'a = \'{dots}\' # {dots}\nb = """\\"{dots}\n{dots}"""\nc = [{"1.5, " * 20}]'
    assert parse_toml(text, Path("a"))["a"] == dots


def test_an_attribute_may_be_repeated_only_with_the_same_value():
    assert parse_xml("<a x='1' y=\"x='2'\"\n x = \"1\"/>", Path("a")).attrib == {"x": "1", "y": "x='2'"}
    for text in ('<a x="1" x="2"/>', '<a x="1" X="2"/>'):
        with pytest.raises(InputError, match="<a> gives x as '1' and '2'"):
            parse_xml(text, Path("a"))


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path):
    (tmp_path / "a").write_bytes('<?xml version="1.0" encoding="windows-1251"?><a>Поле</a>'.encode("cp1251"))
    assert read_xml(tmp_path / "a").text == "Поле"


def test_paparazzis_bare_signs_are_mended_and_cdata_is_left_alone():
    root = parse_xml('<A COND="a < b && c"><![CDATA[R&D x="<"]]> &amp; more</A>', Path("a"))
    assert (root.tag, root.attrib, root.text) == ("a", {"cond": "a < b && c"}, 'R&D x="<" & more')


@pytest.mark.long
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><a>&e;</a>', "entities"),
        ("<a>" * 101, "nested more than 100"),
        ("<a>" + "<b/>" * 500_000, "limit of 500,000 elements"),
        ("<a><b></a>", "not valid XML: mismatched tag"),
    ],
    ids=["entity", "deep", "many", "broken"],
)
def test_xml_beyond_the_limits_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_xml(text, Path("a"))


def test_a_mutated_plan_is_read_or_refused_in_one_message(tmp_path):
    refusals = []
    for mutant in mutants(plan_text().encode(), 200):
        (tmp_path / "a.toml").write_bytes(mutant)
        try:
            load_plan(tmp_path / "a.toml")
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 100
    assert all(message.startswith(str(tmp_path)) for message in refusals)
