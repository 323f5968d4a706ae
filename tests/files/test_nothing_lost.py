"""No debt and no digit is lost in reading, whatever the format, and every export loads back."""

import io
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

import fastexcel
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bagehot
from bagehot import InputError
from bagehot.ingest.formats import text
from bagehot.ingest.formats.budget import Budget
from tests.files.support import assets_of, debts_of, warnings_of, workbook
from tests.files.test_limits import ods, ods_row
from tests.files.xlsb import ERROR, xlsb

ENDS = {"columns": {"borrower": "source", "lender": "target"}}
HEADER = ["borrower", "lender", "amount"]
KEYS = '<key id="w" for="edge" attr.name="amount" attr.type="double"/><key id="k" for="edge" attr.name="key"/>'
A, B, C = (f'<node id="{name}"/>' for name in "ABC")


def graphml(*graphs, space=' xmlns="http://graphml.graphdrawing.org/xmlns"'):
    return f"<graphml{space}>{KEYS}{''.join(graphs)}</graphml>"


def graph(*parts, kind="directed"):
    return f'<graph edgedefault="{kind}">{"".join(parts)}</graph>'


def edge(ends, amount, attributes="", more=""):
    return f'<edge {attributes} source="{ends[0]}" target="{ends[1]}"><data key="w">{amount}</data>{more}</edge>'


def gexf(edges, nodes=A + B + C):
    inner = f'<graph defaultedgetype="directed"><nodes>{nodes}</nodes><edges>{edges}</edges></graph>'
    return f'<gexf xmlns="http://gexf.net/1.3">{inner}</gexf>'


def in_year(ends, year):
    spells = f'<spells><spell start="{year}" end="{year}"/></spells>'
    return f'<edge source="{ends[0]}" target="{ends[1]}" weight="5">{spells}</edge>'


@pytest.mark.filterwarnings("ignore:No key type")
@pytest.mark.parametrize(
    ("content", "debts"),
    [
        (graphml(graph(A, f'<node id="DE">{graph(B, C, edge("BC", 20))}</node>', edge("AB", 1))), {"AB": 1, "BC": 20}),
        (graphml(graph(A, B, edge("AB", 100, 'id="x"'), edge("AB", 7, 'id="x"')), space=""), {"AB": 107}),
        (graphml(graph(A, B, *(edge("AB", 4, more='<data key="k">loan</data>'),) * 2)), {"AB": 8}),
        (gexf('<edge source="A" target="B" weight="5.0"/><edge source="B" target="C"/>'), {"AB": 5, "BC": 1}),
        (gexf("", f'{A}<node id="B"><nodes>{C}</nodes><edges>{in_year("CA", 2020)}</edges></node>'), {"CA": 5}),
    ],
)
def test_every_edge_is_read(load, content, debts):
    loaded = load(content, **ENDS)
    assert debts_of(loaded) == {tuple(ends): amount for ends, amount in debts.items()}
    assert "DE" not in loaded.network.names


@pytest.mark.filterwarnings("ignore:No key type")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (graphml(graph(A, B, edge("AB", 1)), graph(A, C, edge("AC", 70))), "holds 2 graphs"),
        (graphml(graph(f'<node id="G">{graph(A, B, edge("AB", 1), kind="undirected")}</node>')), "undirected"),
        (gexf(in_year("AB", 2007) + in_year("BC", 2020)), "edges of different times"),
        ('{"nodes": [], "links": [{"source": "A", "target": "B", "amount": 1}], "edges": [{}]}', "links and edges"),
    ],
)
def test_a_graph_that_is_not_one_network_is_doubted(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content, strict=True, **ENDS)


def test_one_time_of_a_dynamic_graph_can_be_chosen(load):
    loaded = load(gexf(in_year("AB", 2007) + in_year("BC", 2020)), filters={"spells": "2020..2020"}, **ENDS)
    assert debts_of(loaded) == {("B", "C"): 5} and "times" not in warnings_of(loaded)


@pytest.mark.parametrize(
    ("ids", "names"),
    [
        (pl.Series([Decimal(10**17 + 1), Decimal(10**17 + 2)]), [str(10**17 + 1), str(10**17 + 2)]),
        (pl.Series([Decimal(10**27 + 1), Decimal(2)], dtype=pl.Decimal(38, 2)), [str(10**27 + 1), "2"]),
        (pl.Series([b"A", "Société".encode()]), ["A", "Société"]),
        (pl.Series(["A", "B"], dtype=pl.Categorical), ["A", "B"]),
    ],
)
def test_ids_in_parquet_keep_every_digit_and_letter(load, ids, names):
    frame = pl.DataFrame({"borrower": ids, "lender": "X", "amount": [Decimal("1.25"), Decimal(2)]})
    stamps = {"day": date(2023, 1, 2), "made": pl.lit(datetime(2023, 1, 2)).dt.replace_time_zone("Asia/Tokyo")}
    frame.with_columns(**stamps).write_parquet(content := io.BytesIO())
    loaded = load(content.getvalue(), filters={"made": "2023-01-02 00:00:00+09:00", "day": "2023-01-02"})
    assert debts_of(loaded) == {(names[0], "X"): 1.25, (names[1], "X"): 2}


def test_a_late_quote_after_a_space_is_a_quote(load):
    rows = "".join(f"b{at},A,1\n" for at in range(9000))
    assert debts_of(load(f'borrower,lender,amount\n{rows}late, "A",2\n'))["late", "A"] == 2


@given(st.lists(st.text('ab", ', max_size=5), min_size=1, max_size=4))
def test_a_large_text_file_is_split_as_a_small_one_is(cells):
    data = ("x,y,z\n" * 150 + ",".join(cells) + "\nx,y,z\n").encode()

    def rows(quick_from):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(text, "QUICK_FROM", quick_from)
            try:
                grid = text.read_text(data, "file", Budget())
            except InputError as error:
                return str(error)
        return list(map(grid.row, range(len(grid))))

    assert rows(0) == rows(len(data))


def in_ods(rows):
    """The formats of these tests, as a spreadsheet program shows them."""
    shown = {"#,##0.0,,": "{millions:.1f}", "[$€-407]0": "{value:.0f} €", "[$¥-411]0": "¥{value:.0f}"}
    shown |= {'0" bn"': "{value:.0f} bn", "General": "{value}"}

    def cell(content):
        if not isinstance(content, tuple):
            return str(content or "")
        written = shown[content[1]].format(value=content[0], millions=content[0] / 1e6)
        return f'<table:table-cell office:value="{content[0]}"><text:p>{written}</text:p></table:table-cell>'

    return ods("".join(ods_row(*map(cell, row)) for row in rows))


each_workbook = pytest.mark.parametrize("saved", [lambda rows: workbook(S=rows), xlsb, in_ods])


def with_formats(header, *amounts):
    rows = [["borrower", "lender", header, "kind"]]
    rows += [[*ends, amount, kind] for ends, amount, kind in zip(("AB", "BC"), amounts, "xy", strict=True)]
    return [[None], *([None, *row] for row in rows)]


@each_workbook
def test_a_format_that_scales_a_figure_in_a_stated_unit_is_refused_with_advice_that_works(load, saved):
    amounts = (150e6, "#,##0.0,,"), (70e6, "#,##0.0,,")
    content = saved(with_formats("amount (EUR m)", *amounts))
    with pytest.raises(
        InputError, match="divided by 1,000,000. If the figures as shown are in EUR m, add --unit debts=EUR"
    ):
        load(content)
    assert load(content, units={"debts": "EUR"}).network.amount.sum() == 220e6
    assert load(saved(with_formats("amount", *amounts)), strict=True, ignored=["kind"]).network.amount.sum() == 220e6


@each_workbook
def test_currencies_and_units_in_formats_count(load, saved):
    mixed = saved(with_formats("amount", (100, "[$€-407]0"), (2000, "[$¥-411]0")))
    with pytest.raises(InputError, match="mixes currencies in its number formats: EUR, ¥"):
        load(mixed)
    assert debts_of(load(mixed, filters={"kind": "x"}, strict=True)) == {("A", "B"): 100}
    for header, code in (("amount (USD)", "[$€-407]0"), ("amount (EUR m)", '0" bn"')):
        assert "though its number format shows" in warnings_of(load(saved(with_formats(header, (1, code), (2, code)))))


def test_formats_count_in_a_turned_table_and_in_a_column_that_an_option_names(load):
    debts, scaled = "borrower,lender,amount\nA,B,1\n", (9e6, "0,,")
    with pytest.raises(InputError, match="divided by 1,000,000"):
        load(debts, workbook(S=[["EUR m", "A", "B"], ["external assets", scaled, scaled], ["equity", scaled, scaled]]))
    loaded = load(debts, workbook(S=[["bank", "external_assets", "floor (EUR m)"], ["A", 9, scaled], ["B", 9, scaled]]))
    assert assets_of(loaded) == {"A": 9, "B": 9}
    with pytest.raises(InputError, match="divided by 1,000,000"):
        bagehot.run("clearing", loaded.network, min_equity="column:floor")


def test_xlsb_is_read_as_another_library_reads_it(load):
    content = xlsb(
        [[*HEADER, "day"], ["007", "Société", 1.25, (45291, "d/m/yy")], [8, "007", 2**40, (45291, "d/m/yy")]]
    )
    rows = fastexcel.read_excel(content).load_sheet(0, dtypes="string").to_polars().rows()
    loaded = load(content, filters={"day": rows[0][3][:10]})
    assert debts_of(loaded) == {(borrower, lender): float(amount) for borrower, lender, amount, _ in rows}
    assert len(rows) == 2


def test_xlsb_has_the_checks_of_xlsx(load):
    assert debts_of(load(xlsb([HEADER, ["A", "B", 1], [None, "C", 2]], [(1, 2, 0, 0)]))) == {
        ("A", "B"): 1,
        ("A", "C"): 2,
    }
    with pytest.raises(InputError, match="#DIV/0!"):
        load(xlsb([["", "A", "B"], ["A", 0, ERROR], ["B", 3, 0]]), rows="owe")
    with pytest.raises(InputError, match="percentages"):
        load(xlsb([HEADER, ["A", "B", (0.05, "0%")]]))
    with pytest.raises(InputError, match="--max-cells"):
        load(xlsb([HEADER, *[[]] * 2000, [None] * 16_000 + [1]]))


AWKWARD = ["+200bp", "=1+1", "'=x", "''", "-", "a\x0bb", 'say "x", y', "two\nlines", "_x0041_", "<&>", "é北", "@a"]


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "graphml"])
@pytest.mark.parametrize("text", AWKWARD)
def test_an_export_loads_back_the_same_or_is_refused(tmp_path, ending, text):
    network = bagehot.Network.from_matrix([[0, 4], [0, 0]], [9, 0.1], names=[text + "1", "b"])
    network = replace(network, properties={text if text.isprintable() else "key": [text, "z"]})
    if (ending, text) == ("graphml", "a\x0bb"):
        with pytest.raises(InputError, match="XML does not allow. Export to CSV"):
            bagehot.export(network, tmp_path / "n.graphml")
        return
    back = bagehot.load(*bagehot.export(network, tmp_path / f"n.{ending}")).network
    assert (back.names, back.properties, back.amount.tolist()) == (network.names, network.properties, [4])


def test_a_text_too_long_for_a_sheet_is_not_cut(tmp_path):
    network = replace(bagehot.generate(2), properties={"note": ["x" * 40_000, ""]})
    with pytest.raises(InputError, match="too long for a cell"):
        bagehot.export(network, tmp_path / "n.xlsx")
