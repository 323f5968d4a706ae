"""Small files that would take all the memory are refused at once, in a process that could not get it."""

import bz2
import gzip
import io
import json
import re
import struct
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from bagehot import InputError
from tests.files.support import debts_of, repacked, workbook

ROWS = [["borrower", "lender", "amount"], ["a", "b", 5]]
NOTE = "x" * 32_000
MOST_BYTES = 2**30
# The address space also counts threads' reserves, so the cap on it is loose, and the peak in use is checked too.
CAPPED = f"""
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, ({4 * MOST_BYTES},) * 2) if sys.platform == "linux" else None
import bagehot, psutil
for path in sys.argv[1:]:
    try:
        bagehot.load(path)
    except bagehot.InputError as error:
        print(error)
status = open("/proc/self/status").read() if sys.platform == "linux" else None
print(int(status.split("VmHWM:")[1].split()[0]) * 1024 if status else psutil.Process().memory_info().rss)
"""


def with_far_cell(row):
    return repacked(workbook(S=ROWS), lambda sheet: sheet.replace(b"</sheetData>", row + b"</sheetData>"))


def zipped(content, method, name="debts.csv"):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


def declaring(raw, size):
    """A zip file whose one member declares this size."""
    at = raw.rindex(b"PK\x01\x02") + 24
    return raw[:at] + struct.pack("<I", size) + raw[at + 4 :]


def ods(rows):
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text"))
    content = f'<office:document {spaces}><table:table table:name="S">{rows}</table:table></office:document>'
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", content)
    return packed.getvalue()


def ods_row(*cells, repeats=1):
    cells = "".join(
        cell if "<" in cell else f"<table:table-cell><text:p>{cell}</text:p></table:table-cell>" for cell in cells
    )
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def sharing_one_string():
    rows = b"".join(b'<row r="%d"><c r="A%d" t="s"><v>0</v></c></row>' % (row, row) for row in range(2, 150_000))
    return repacked(workbook(S=[[NOTE]]), lambda sheet: sheet.replace(b"</sheetData>", rows + b"</sheetData>"))


def with_one_entry(dtype):
    """A Parquet file whose dictionary has one long text."""
    column = pl.Series("note", [NOTE], dtype).gather([0] * 20_000)
    column.to_frame().write_parquet(content := io.BytesIO())
    return content.getvalue()


def test_each_is_refused_within_a_cap_on_memory(tmp_path):
    zeros = bytes(2**25)
    in_bzip2 = declaring(zipped(zeros, zipfile.ZIP_BZIP2), 2**29)
    wide = '<table:table-cell table:number-columns-repeated="16000" office:value="1"/>'
    files = [
        (with_far_cell(b'<row spans="1:2" r="1000000"><c s="0" r="XFD1000000"><v>1</v></c></row>'), "stray cells"),
        (with_far_cell(b"<row r='3'><c r='xfd1000000'><v>1</v></c></row>"), "stray cells"),
        (with_far_cell(b'<row r="1000000">' + b"<c/>" * 16000 + b"<c><v>1</v></c></row>"), "stray cells"),
        (with_far_cell(b'<row r="3"><c r="A900000000"><v>1</v></c></row>'), "stray cells"),
        (ods(ods_row(wide, repeats=10**6)), "stray cells"),
        (in_bzip2, "--max-text"),
        (declaring(in_bzip2, 1000), "larger than it declares"),
        (declaring(zipped(zeros, zipfile.ZIP_LZMA), 1000), "larger than it declares"),
        (declaring(zipped(zeros, zipfile.ZIP_DEFLATED, "xl/sharedStrings.xml"), 1000), "cannot be unpacked"),
        (bz2.compress(zeros[: 2**24]) * 200, "--max-text"),
        (ods(ods_row(NOTE, NOTE, "1", repeats=10**6)), "--max-text"),
        (sharing_one_string(), "--max-text"),
        (with_one_entry(pl.String), "--max-text"),
        (with_one_entry(pl.Enum([NOTE])), "--max-text"),
        (b"borrower,lender,amount" + b",c" * 1500 + b"\n" + b"A,B,1\n" * 250_000, "--max-cells"),
        (gzip.compress(b"borrower,lender,amount\n" + b"\n" * 2**25), "--max-cells"),
        (json.dumps([{f"key {at}": 1} for at in range(9000)]).encode(), "--max-cells"),
        (gzip.compress(b"[" + b"{}," * 2**24 + b"{}]"), "--max-cells"),
        (gzip.compress(b"<graphml>" + b"<a/>" * 2**24), "--max-cells"),
    ]
    paths = [tmp_path / str(at) for at in range(len(files))]
    for path, (content, _) in zip(paths, files, strict=True):
        path.write_bytes(content)
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=True)
    *refusals, peak = done.stdout.splitlines()
    for refusal, (_, cause) in zip(refusals, files, strict=True):
        assert cause in refusal
    assert int(peak) < MOST_BYTES


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_an_honest_member_is_read(load, method):
    assert debts_of(load(zipped("borrower,lender,amount\na,b,5\n", method))) == {("a", "b"): 5}


def test_cells_need_not_say_where_they_are(load):
    unnumbered = repacked(workbook(S=ROWS), lambda sheet: re.sub(rb' r="\w+"', b"", sheet))
    assert debts_of(load(unnumbered)) == {("a", "b"): 5}


def test_ods_has_the_checks_of_xlsx(load):
    def with_amount(attributes, shown=""):
        cell = f"<table:table-cell {attributes}>{shown and f'<text:p>{shown}</text:p>'}</table:table-cell>"
        return ods(ods_row(*ROWS[0]) + ods_row("a", "b", cell) + ods_row("<table:table-cell/>", repeats=10**6))

    assert debts_of(load(with_amount('office:value-type="float" office:value="5.25"', "5"))) == {("a", "b"): 5.25}
    with pytest.raises(InputError, match="percentages"):
        load(with_amount('office:value-type="percentage" office:value="0.05"', "5%"))
    with pytest.raises(InputError, match="(?s)let it work out its formulas.*a formula with no stored value"):
        load(with_amount('table:formula="of:=1+1"'))


@pytest.mark.parametrize("form", ["csv", "gz", "json", "xlsx", "ods", "parquet", "zip"])
@pytest.mark.parametrize("option", ["max_cells", "max_text"])
def test_one_budget_holds_for_every_format_and_can_be_raised(load, form, option):
    text = b"borrower,lender,amount\nAlder,Birch,5\n"
    rows = [line.split(",") for line in text.decode().split()]
    pl.read_csv(text).write_parquet(parquet := io.BytesIO())
    content = {
        "csv": text,
        "gz": gzip.compress(text),
        "json": pl.read_csv(text).write_json(),
        "xlsx": workbook(S=rows),
        "ods": ods("".join(ods_row(*row) for row in rows)),
        "parquet": parquet.getvalue(),
        "zip": zipped(text, zipfile.ZIP_DEFLATED),
    }[form]
    with pytest.raises(InputError, match=f"over the limit of 2\\..*--{option.replace('_', '-')}"):
        load(content, **{option: 2})
    assert debts_of(load(content, **{option: "1m"})) == {("Alder", "Birch"): 5}


def test_all_sheets_share_the_budget(load):
    sheet = [*ROWS, *[["a", "b", 5]] * 98]
    assert load(workbook(debts=sheet), max_cells=500).network.size == 2
    with pytest.raises(InputError, match="600 cells or more"):
        load(workbook(debts=sheet, other=sheet), max_cells=500)
