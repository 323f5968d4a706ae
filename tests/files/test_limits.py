"""Small files that would take all the memory are refused at once, in a process that could not get it."""

import bz2
import io
import re
import struct
import subprocess
import sys
import zipfile

import pytest

from bagehot import InputError
from tests.files.support import debts_of, repacked, workbook

ROWS = [["borrower", "lender", "amount"], ["a", "b", 5]]
MOST_BYTES = 2**29
# The address space also counts threads' reserves, so the cap on it is loose, and the peak in use is checked too.
CAPPED = f"""
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, ({8 * MOST_BYTES},) * 2) if sys.platform == "linux" else None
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


def test_each_is_refused_within_a_cap_on_memory(tmp_path):
    zeros = bytes(150 * 2**20)
    in_bzip2 = zipped(zeros, zipfile.ZIP_BZIP2)
    wide = '<table:table-cell table:number-columns-repeated="16000" office:value="1"/>'
    files = [
        (with_far_cell(b'<row spans="1:2" r="1000000"><c s="0" r="XFD1000000"><v>1</v></c></row>'), "stray cells"),
        (with_far_cell(b"<row r='3'><c r='xfd1000000'><v>1</v></c></row>"), "stray cells"),
        (with_far_cell(b'<row r="1000000">' + b"<c/>" * 16000 + b"<c><v>1</v></c></row>"), "stray cells"),
        (with_far_cell(b'<row r="3"><c r="A900000000"><v>1</v></c></row>'), "stray cells"),
        (ods(ods_row(wide, repeats=10**6)), "stray cells"),
        (in_bzip2, "times its size"),
        (declaring(in_bzip2, 1000), "larger than it declares"),
        (declaring(zipped(zeros[: 2**25], zipfile.ZIP_LZMA), 1000), "larger than it declares"),
        (declaring(zipped(zeros[: 2**25], zipfile.ZIP_DEFLATED, "xl/sharedStrings.xml"), 1000), "cannot be unpacked"),
        (bz2.compress(zeros[: 2**24]) * 200, "times its size"),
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


def test_xlsb_is_refused_by_name(load):
    with pytest.raises(InputError, match="xlsb format.*Save it as xlsx"):
        load(zipped(b"\x83\x01\x00", zipfile.ZIP_DEFLATED, "xl/workbook.bin"))
