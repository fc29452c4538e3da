import re

import pytest

from deserver import InputError
from deserver.simulation.inputs.templates import Template, TemplateFile, split_command

SAMPLES = {"r1": (0.0, 999.0), "n": (1, 40), "core": ("air", "a b; $(x)")}
VALUES = {"r1": 0.1 + 0.2, "n": 7, "core": "a b; $(x)"}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{r1}} {{ n }}", "0.30000000000000004 7"),
        ("{{r1:10.4f}}{{n:3d}}|{{r1:.2e}}", "    0.3000  7|3.00e-01"),
        ("a = {{1, 2}, {3, 4}}; b = {{5}}", "a = {{1, 2}, {3, 4}}; b = {{5}}"),
        ('{"a": {"n": {{n}}}}', '{"a": {"n": 7}}'),
        ("{{{n}}}", "{7}"),
        ("{{2*n}} {{1 - n}} {{-n}} {{(n+2)/2}} {{n*2.0}}", "14 -6 -7 4.5 14.0"),
        ("{{max(r1, 1):.2f}} {{ceil(r1):3d}} {{'a' if core == 'air' else 'b'}}", "1.00   1 b"),
        ('{{1, n}} {{0}} {{"n": 1}} {{2*k}}', '{{1, n}} {{0}} {{"n": 1}} {{2*k}}'),
        ("{{'{{'}}other}}", "{{other}}"),
    ],
)
def test_filling(text, filled):
    assert Template.parse(text, SAMPLES).fill(VALUES) == filled


def test_a_value_is_not_filled_in_again():
    assert Template.parse("{{core}}", SAMPLES).fill(VALUES | {"core": "{{n}}"}) == "{{n}}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\r\nb {{R1}}", "line 2: unknown placeholder {{R1}}. Did you mean 'r1'?"),
        ("{{2*r1 + m}}", "unknown name 'm'"),
        ("{{2 r1}}", "at character 3"),
        ("{{2*r1:4.0f}} {{20*r1:4.0f}}", "overflows: '19980'"),
        ("{{r1} ", "lacks a closing brace"),
        ("{{r1:6.3f}}", "overflows: '999.000' takes 7 columns"),
        ("{{core:5s}}", "overflows"),
        ("{{r1:5d}}", "is no format for"),
        ("{{r1:F10.4}}", "is no format for"),
        ("{{r1:99999999999f}}", "is no format for"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Template.parse(text, SAMPLES)


def test_an_overflow_between_the_bounds_is_an_error_too():
    template = Template.parse("{{r1:5g}}", SAMPLES)
    with pytest.raises(InputError, match="overflows"):
        template.fill({"r1": 1.23456})


def test_a_command_is_split_before_it_is_filled():
    words = split_command('"my sim" --core={{ core }} {{core}} "" #{{n: 3d}}', SAMPLES)
    filled = [word.fill(VALUES) for word in words]
    assert filled == ["my sim", "--core=a b; $(x)", "a b; $(x)", "", "#  7"]


@pytest.mark.parametrize(
    ("saved", "stated", "written"),
    [
        ("utf-8", None, "utf-8"),
        ("utf-8-sig", None, "utf-8"),
        ("utf-16", None, "utf-8"),
        ("cp1252", None, "cp1252"),
        ("utf-16", "utf-16", "utf-16"),
        ("utf-8", "utf-16", "utf-16"),
        ("utf-8-sig", "cp1252", "cp1252"),
    ],
)
def test_a_file_keeps_its_line_ends_and_code_page(tmp_path, saved, stated, written):
    path = tmp_path / "in.tpl"
    path.write_bytes("* 5 µF\r\nn {{n}}\nend\r".encode(saved))
    filled = TemplateFile.load(path, SAMPLES, stated).fill(VALUES)
    assert filled == "* 5 µF\r\nn 7\nend\r".encode(written)


def test_a_label_is_never_written_in_a_guessed_code_page(tmp_path):
    path = tmp_path / "in.tpl"
    path.write_bytes("µ {{core}}".encode("cp1252"))
    samples = {"core": ["é"]}
    with pytest.raises(InputError, match="name the code page"):
        TemplateFile.load(path, samples, None)
    assert TemplateFile.load(path, samples, "cp1252").fill({"core": "é"}) == b"\xb5 \xe9"
    with pytest.raises(InputError, match="cannot be written in cp1252"):
        TemplateFile.load(path, {"core": ["水"]}, "cp1252")
