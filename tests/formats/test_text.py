from pathlib import Path

import pytest

from gcs.errors import InputError
from gcs.formats.text import read_text
from gcs.formats.xmlfile import parse_xml, read_xml
from gcs.plan.loading import load_plan, plan_to_data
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


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path):
    (tmp_path / "a").write_bytes('<?xml version="1.0" encoding="windows-1251"?><a>Поле</a>'.encode("cp1251"))
    assert read_xml(tmp_path / "a").text == "Поле"


def test_paparazzis_bare_signs_are_mended_and_cdata_is_left_alone():
    root = parse_xml('<A COND="a < b && c"><![CDATA[R&D x="<"]]> &amp; more</A>', Path("a"))
    assert (root.tag, root.attrib, root.text) == ("a", {"cond": "a < b && c"}, 'R&D x="<" & more')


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
