"""Inputs for fuzz_parsers.py: the tests' samples, damaged, and files made up from each format's grammar."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import tomli_w

CASES = Path(__file__).resolve().parents[2] / "tests" / "cases"
# Long enough that work which grows with its square passes the time limit.
LONG_RUN = 60_000


class Case(NamedTuple):
    """`content` is what gets minimized. `entry` says how granfit is given it."""

    entry: str
    content: bytes
    options: dict[str, Any]
    # Puts the content in its place, where it is one member of a zip.
    pack: Callable[[bytes], bytes] = bytes


NUMBERS = (
    "0", "-0", "1", "-1", "3", "100", "0.5", "1e308", "-1e308", "1e999", "1e-320", "1e200", "1e-200",
    "1e99", "nan", "inf", "1,5", "1.000,5", "1 000", "1d3", "−5", "5%", ".", "-", "1e", "²", "٣", "１２",
    "½", "1_0", "0x10", "<0.063", "#200", "#0", "No. 4", "3/8 in", "1/0 in", '1 1/2"', "0 mm", "75 µm",
    "#N/A", "", "12:30", "2020-01-31", "9" * 20, "9" * 400, "9" * 5000, "0." + "0" * 400 + "1",
)  # fmt: skip
MARKS = (*",;\t|\"'#()[]{}%=/\\*-+.:_<> \n\r\0\x0c\x1c\x85\xa0\u2028\ufeffσ′İß1ae0", "\r\n", '""', "1 ", "( ")
NAMES = (
    "stress", "void ratio", "e", "strain", "axial strain", "eps1", "volumetric strain", "q", "p'", "s'",
    "t", "sigma1'", "sigma3", "q/p", "stress ratio", "pore pressure", "back pressure", "cell pressure",
    "force", "displacement", "volume change", "height", "settlement", "time", "test", "stage", "drainage",
    "size", "sieve", "passing", "retained", "mass retained", "cumulative retained", "pan", "total",
    "sample", "log stress", "e0", "Dr", "diameter", "dry mass", "dry density", "note", "work", "porosity",
    "specific volume", "branch", "X", "Y",
)  # fmt: skip
UNITS = (
    "kPa", "MPa", "psi", "kg/cm2", "%", "-", "mm", "µm", "in", "g", "kN", "N", "cm3", "min", "g/cm3",
    "10^3 kPa", "x 1e999", "log kPa", "",
)  # fmt: skip
QUANTITIES = (
    "stress", "void_ratio", "strain", "axial_strain", "q", "p", "force", "size", "passing", "retained",
    "test_id", "time",
)  # fmt: skip
TEST_TYPES = (
    "oedometer", "isotropic", "triaxial", "triaxial_drained", "triaxial_undrained", "critical_state",
    "grading",
)  # fmt: skip
ENCODINGS = (
    "utf-16", "utf-32", "utf-7", "cp1252", "shift_jis", "idna", "punycode", "hex", "rot13",
    "unicode_escape", "undefined", "x\x00",
)  # fmt: skip
FACTS_TABLE = b"Specimen,e0,Height (cm),Dr (%),note\nA,0.8,2,35,grey\nB,0.6,2.5,80,\n"
TWO_TESTS = b"test,stress (kPa),settlement (mm)\nA,10,0\nA,100,0.2\nA,400,0.4\nB,10,0\nB,100,0.1\nB,400,0.2\n"
CLICKS = b"""{"format": "granfit clicks", "format_version": 1, "picture": "a.png",
"x": {"quantity": "stress", "unit": "MPa", "logarithmic": true,
"pixels": [[50, 400], [650, 400]], "values": [0.1, 100]},
"y": {"quantity": "void_ratio", "pixels": [[50, 400], [50, 0]], "values": [0.4, 0.8]},
"curves": {"A": [[50, 10], [250, 20], [450, 100], [650, 300]], "B": [[50, 150], [450, 190], [650, 320]]}}
"""
WANG = b"""# SAND TRIAXIAL TEST DATABASE
# ===== [1] FILE_INFO =====
key,value
format_version,1.1
material_id,07
material_name,Invented sand
license,CC-BY-4.0
# ===== [2] SOURCES =====
source_id,role,citation,doi_or_url,type
S1,data source,"Invented, as a sample",,report
# ===== [3] INDEX_PROPERTIES =====
property,symbol,value,unit
median grain size,d50,0.25,mm
specific gravity,Gs,2.65,-
maximum void ratio,e_max,1.0,-
minimum void ratio,e_min,0.6,-
# ===== [4] PARTICLE_SIZE_DISTRIBUTION =====
sieving_id,label,grain_diameter[mm],finer_by_weight[%]
1,,0.1,4
1,,0.25,50
1,,0.6,100
# ===== [5] TEST_PROGRAMME =====
test_id,drainage,loading,K_c[-],OCR[-],e_0[-],Dr_0[%],n_points,source_id,notes
A,drained,monotonic,1,1,0.8,50,4,S1,
B,undrained,monotonic,1,1,,50,3,S1,
# ===== [6] TEST_DATA =====
test_id,eps_a[%],eps_v[%],sigma_r[kPa],sigma_v[kPa]
A,0,0,100,100
A,1,0.4,100,220
A,6,0.2,100,340
A,15,-1,100,310
B,0,0,100,100
B,2,0,60,130
B,10,0,50,140
"""
ODS = (
    b'<a><table:table table:name="S">'
    + b"".join(
        b'<table:table-row table:number-rows-repeated="1">%s</table:table-row>'
        % b"".join(b'<table:table-cell table:number-columns-repeated="1" %s/>' % cell for cell in row)
        for row in (
            [b'office:value-type="string" office:string-value="%s"' % t for t in (b"stress (kPa)", b"e")],
            [
                b'office:value-type="float" office:value="10"',
                b'office:value-type="percentage" office:value="1"',
            ],
            [
                b'office:value-type="float" office:value="100"',
                b'office:value-type="float" office:value="0.9"',
            ],
            [b'calcext:value-type="error"'],
        )
    )
    + b"</table:table></a>"
)
_TOKEN = re.compile(rb"[\d.]+|[A-Za-z_]+|<[^<>]{0,200}>|.", re.DOTALL)


def damaged(random: Random, content: bytes) -> bytes:
    for _ in range(random.choice((1, 1, 1, 2, 2, 3, 6))):
        damage = random.choice((_in_a_number, _in_a_number, _in_a_token, _in_a_token, _in_lines, _in_bytes))
        content = damage(random, content) if content else content
    return content


def _in_a_number(random: Random, content: bytes) -> bytes:
    if not (numbers := list(re.finditer(rb"\d[\d.]*", content[:20_000]))):
        return content
    old, new = random.choice(numbers), random.choice(NUMBERS).encode()
    return content[: old.start()] + new + content[old.end() :]


def _in_a_token(random: Random, content: bytes) -> bytes:
    tokens = list(_TOKEN.finditer(content[:20_000]))
    old, mark = random.choice(tokens), random.choice(MARKS).encode()
    word = random.choice(random.choice((NAMES, UNITS))).encode()
    new = random.choice((b"", mark, old[0] + mark, word, random.choice(tokens)[0]))
    if random.random() < 0.06:
        repeated = random.choice((mark, old[0]))
        new = old[0] + repeated * (LONG_RUN // len(repeated)) + random.choice((b"", b"x", b"!"))
    return content[: old.start()] + new + content[old.end() :]


def _in_lines(random: Random, content: bytes) -> bytes:
    lines = content.splitlines(keepends=True)
    at, other = random.randrange(len(lines)), random.choice(lines)
    kept = random.choice(([], [other], [lines[at], other], [lines[at]] * 4))
    return b"".join(lines[:at] + kept + (lines[at + 1 :] if random.random() < 0.8 else []))


def _in_bytes(random: Random, content: bytes) -> bytes:
    at, new = random.randrange(len(content)), random.choice((random.randbytes(1), b"\xff\xff", b"\0"))
    return content[:at] + new + content[at + len(new) :]


@cache
def _samples(*patterns: str) -> list[bytes]:
    return [path.read_bytes() for pattern in patterns for path in sorted(CASES.glob(pattern))]


def _likely_type(content: bytes) -> str:
    signs = {
        "grading": rb"(?i)sieve|passing|sample,|GRAT",
        "critical_state": rb"TRET",
        "triaxial_drained": rb"(?i)volum",
        "triaxial_undrained": rb"(?i)axial|eps|force",
    }
    return next((test_type for test_type, sign in signs.items() if re.search(sign, content)), "oedometer")


def _options(random: Random, content: bytes) -> dict[str, Any]:
    """The facts that the sample is likely to need, and sometimes a way to read it."""
    test_type = _likely_type(content) if random.random() < 0.85 else random.choice(TEST_TYPES)
    needs = {
        "height_mm": rb"(?i)displacement|travel|dial|settlement",
        "diameter_mm": rb"(?i)force",
        "cell_pressure_kpa": rb"# cell|Travel",
    }
    facts: dict[str, Any] = {fact: 100 for fact, sign in needs.items() if re.search(sign, content)}
    if test_type != "grading" and not re.search(rb'(?i)void|"GROUP"', content):
        facts["e0"] = random.choice((0.8,) * 8 + ("B2", "A1"))
    quantity = random.choice(QUANTITIES)
    readings = [
        {"transpose": True},
        {"sort": True},
        {"rows": random.choice(("2", "3-", "2-4", "1", "999999999"))},
        {"decimal": random.choice(".,")},
        {"delimiter": random.choice(",;\t")},
        {"encoding": random.choice(ENCODINGS)},
        {"columns": {quantity: random.choice((0, 1, 2, 3, -1, 10**30, "²", "", [], [1, 2], "*"))}},
        {"where": {random.choice(("test", "Stage", "1", "²")): random.choice(("*", "3", "[", []))}},
        {"zeros": {quantity: random.choice(("first", 1e308))}},
    ]
    return {"test_type": test_type, "facts": facts, "read": random.choice([{}] * 20 + readings)}


def _table(random: Random, names: list[str]) -> bytes:
    """Headings over columns that rise, fall or stand still, with odd cells among them."""
    forms = ("{} ({})", "{} [{}]", "{}_{}", "{} / {}", "{} in {}", "{}")
    rows = [[random.choice(forms).format(name, random.choice(UNITS)) for name in names]]
    lines = [(random.choice((0, 0.8, 10, 100)), random.choice((0, -0.01, 1, -10, 20))) for _ in names]
    for step in range(random.randrange(7)):
        cells = (f"{start + step * slope:g}" for start, slope in lines)
        rows.append([random.choice(NUMBERS) if random.random() < 0.08 else cell for cell in cells])
    if random.random() < 0.1:
        rows = [list(row) for row in zip(*rows, strict=True)]
    return "\n".join(map(random.choice(",,;\t ").join, rows)).encode()


def text(random: Random) -> Case:
    sample = random.choice(_samples("*.csv", "*.dat", "*.json"))
    options = _options(random, sample)
    if sample.startswith(b"{"):
        read = {"columns": {"stress": "X", "void_ratio": "Y"}, "units": {"stress": "kPa"}}
        options = {"test_type": "oedometer", "read": read}
    content = damaged(random, sample).replace(b",", random.choice((b",",) * 8 + (b";", b"\t", b"  ")))
    if random.random() < 0.1:
        content = content.decode(errors="replace").encode(random.choice(ENCODINGS[:5]), "replace")
    return Case("file", content, options)


def clicks(random: Random) -> Case:
    """A digitized figure."""
    return Case("file", damaged(random, CLICKS), {"test_type": "oedometer"})


def cells(random: Random) -> Case:
    """Headings and numbers."""
    sample = random.choice(_samples("*.csv"))
    headings, _, body = sample.partition(b"\n")
    rows = [line.split(b",") for line in body.splitlines()]
    match random.randrange(4):
        case 0:
            content = _table(random, random.sample(NAMES, random.randint(2, 6)))
        case 1:
            content = _in_a_token(random, _in_a_token(random, headings)) + b"\n" + body
        case 2:
            content = headings + b"\n" + _in_a_number(random, _in_a_number(random, body))
        case _:
            at, ending = random.randrange(len(rows[0])), random.choice((b"e300", b"e-320", b"e-999", b"e150"))
            lines = (b",".join(c + ending * (i == at) for i, c in enumerate(row)) for row in rows)
            content = b"\n".join((headings, *lines))
    return Case("file", content, _options(random, sample))


def _zipped(members: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def workbooks(random: Random) -> Case:
    kind = b"application/vnd.oasis.opendocument.spreadsheet"
    ods = _zipped({"mimetype": kind, "META-INF/manifest.xml": b"<manifest:manifest/>", "content.xml": ODS})
    sample = random.choice([*_samples("*.xlsx", "*.xls"), ods, ods])
    options = {"test_type": "oedometer", "facts": random.choice(({}, {"e0": 1}, {"e0": 1, "height_mm": 20}))}
    if not sample.startswith(b"PK") or random.random() < 0.1:
        return Case("file", _in_bytes(random, _in_bytes(random, sample)), options)
    with zipfile.ZipFile(io.BytesIO(sample)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    main = [name for name in members if re.search(r"sheet\d|^content", name)]
    name = random.choice(main * 4 + [name for name in members if re.search("book|styles|Strings", name)])
    return Case("file", damaged(random, members[name]), options, lambda part: _zipped(members | {name: part}))


def ags(random: Random) -> Case:
    sample = random.choice(_samples("*.ags"))
    content = sample + random.choice([b""] * 20 + _samples("*.ags"))
    if random.random() < 0.4:
        old = random.choice(list(re.finditer(rb'"[^",\n]*"', content)))
        new = random.choice(
            (*NUMBERS, *UNITS, "line_number", "HEADING", "GROUP", "UNIT", "DATA", "CONG_PDEN")
        )
        content = content[: old.start()] + f'"{new}"'.encode() + content[old.end() :]
    else:
        content = damaged(random, content)
    return Case("file", content, _options(random, sample))


def wang(random: Random) -> Case:
    content = damaged(random, WANG).replace(b",", random.choice((b",", b",", b",", b";")))
    if random.random() < 0.15:
        content = _in_bytes(random, _zipped({"sand.csv": WANG}))
    return Case("file", content, {})


def sheets(random: Random) -> Case:
    """Sieve sheets and tables of facts."""
    is_made_up = random.random() < 0.25
    if random.random() < 0.35:
        made_up = _table(random, ["test", *random.sample(NAMES[-14:], 3)])
        return Case("facts", made_up if is_made_up else damaged(random, FACTS_TABLE), {})
    sample = random.choice([sample for sample in _samples("*.csv") if _likely_type(sample) == "grading"])
    sample += random.choice((b"", b"", b"", b"Pan,20\n", b"Pan,0\nTotal,250\n"))
    names = [random.choice(("size", "sieve")), random.choice(("passing", "retained", "cumulative retained"))]
    content = _table(random, names) if is_made_up else damaged(random, sample)
    return Case("file", content, _options(random, sample))


def _value(random: Random, keys: list[str], depth: int = 0) -> Any:
    if depth < 2 and random.random() < 0.2:
        return [_value(random, keys, depth + 1) for _ in range(random.randrange(3))]
    if depth < 2 and random.random() < 0.2:
        return {random.choice(keys): _value(random, keys, depth + 1)}
    plain = (0, 1, -1, True, 0.5, 1e308, 10**400, float("nan"), "A", "A1", "*", "a.b", "t.csv")
    runs = tuple(mark * LONG_RUN + "!" for mark in "1 a[*")
    return random.choice(random.choice((plain, plain, NUMBERS, MARKS, keys, ENCODINGS, runs)))


def cards(random: Random) -> Case:
    """Cards and studies."""
    from granfit.data.metadata import Soil
    from granfit.engine.study import ModelEntry, Selection, Study
    from granfit.importers.cards import Card, CriticalStateCard, Exclusion, Facts, Reading, SourceFile

    soil, file, read = {"material": "x"}, {"path": "t.csv"}, {"sort": False}
    facts, exclusion = {"e0": 0.8, "height_mm": 20}, {"rows": "7", "reason": "bad"}
    card = {"id": "x", "source": "x", "test_type": "oedometer", "soil": soil, "files": [file]}
    card |= {"read": read, "facts": facts, "exclude": [exclusion]}
    states = {"id": "x", "derived_from": ["y"]}
    model, where = {"model": "sheng", "fixed": {"lam": 0.3}}, {"material": "*"}
    study = {"models": [model], "where": where, "scope": "series"}
    tables: list[tuple[Any, Any, Any]] = [
        *((card, *part) for part in ((card, Card), (soil, Soil), (file, SourceFile), (read, Reading))),
        *((card, *part) for part in ((facts, Facts), (exclusion, Exclusion))),
        *((study, *part) for part in ((study, Study), (model, ModelEntry), (where, Selection))),
        (states, states, CriticalStateCard),
    ]
    whole, table, kind = random.choice(tables)
    entry, keys = "study" if whole is study else "card", [*kind.model_fields, "format_version", "cls"]
    if random.random() < 0.3:
        return Case(entry, damaged(random, tomli_w.dumps(whole).encode()), {})
    table[random.choice(keys)] = _value(random, [*keys, *QUANTITIES, "lam"])
    return Case(entry, tomli_w.dumps(whole).encode(), {})


def _expression(random: Random, names: list[str], depth: int) -> str:
    if depth == 0:
        return random.choice(random.choice((names, names, ["2", "0", "0.5", "True", "1j"], NUMBERS)))
    forms = "{}+{}|{}-{}|{}*{}|{}/{}|{}**{}|-{}|+{}|({})|sqrt({})|log({})|exp({})|{}if {}else 1|'\\d{}'|[{}]"
    parts = (_expression(random, names, random.randrange(depth)) for _ in range(2))
    return random.choice(forms.split("|")).format(*parts)


def constraints(random: Random) -> Case:
    expression = _expression(random, ["lam"], random.randrange(5))
    if random.random() < 0.1:
        opening, closing = random.choice((("(", ")"), ("-", ""), ("1+", ""), ("2**", ""), ("[", "")))
        depth = random.choice((100, 199, 240, 490, 5000))
        expression = opening * depth + expression + closing * depth
    content = damaged(random, expression.encode()) if random.random() < 0.3 else expression.encode()
    return Case("constraint", content, {"parameter": "N"})


TARGETS = {
    make.__name__: make for make in (text, clicks, cells, workbooks, ags, wang, sheets, cards, constraints)
}
