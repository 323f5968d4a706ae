"""Small files, as spreadsheets, R, pandas and graph tools save them, with the right figures for each."""

from pathlib import Path

import pytest

import bagehot
from bagehot import InputError, InputOptions
from tests.files.support import assets_of, debts_of, warnings_of

SAMPLES = Path(__file__).parent / "samples"
RING = {("Orla", "Pike"): 60, ("Pike", "Quill"): 40, ("Quill", "Orla"): 10}
NUMBERED_RING = {("1", "2"): 60, ("2", "3"): 40, ("3", "1"): 10}
ROWS_OWE = {"rows": "owe"}
SOURCE_OWES = {"columns": {"borrower": "source"}}
MAX_ENTROPY = {"reconstruct": "max-entropy"}


def sample(exposures, banks=None, **options):
    return bagehot.load(SAMPLES / exposures, banks and SAMPLES / banks, InputOptions(**options))


@pytest.mark.parametrize(
    ("name", "options", "debts"),
    [
        ("hash_header.txt", {}, NUMBERED_RING),
        ("r_write_csv_matrix.csv", ROWS_OWE, NUMBERED_RING),
        ("merged_year.xlsx", {"filters": {"Year": "2024"}}, RING),
        ("wide_years.csv", {"columns": {"amount": "2023"}}, RING),
        ("matrix_excel_pivot.csv", ROWS_OWE, RING),
        ("matrix_capital_column.csv", ROWS_OWE, RING),
        ("links_by_index.json", SOURCE_OWES, RING),
        ("debts.gexf", SOURCE_OWES, RING),
        ("debts.xls", {}, RING),
        ("debts.csv.gz", {}, RING),
    ],
)
def test_the_debts_are_read(name, options, debts):
    assert debts_of(sample(name, **options)) == debts


@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("list_subtotals.csv", {}, (3, 3, 115)),
        ("deals.csv", {"columns": {"lender": 2, "borrower": 3, "amount": 6}}, (3, 4, 115)),
        ("totals_all_banks.csv", MAX_ENTROPY, (3, 6, 110)),
        ("hub_totals.csv", MAX_ENTROPY, (4, 12, 100_001)),
    ],
)
def test_no_row_is_lost_or_counted_twice(name, options, size):
    report = sample(name, **options).report
    assert (report["banks"], report["exposures"], report["interbank_total"]) == pytest.approx(size)


@pytest.mark.parametrize(
    ("name", "options"),
    [("banks_series.csv", {}), ("banks_in_columns.csv", {}), ("banks_id_and_name.csv", {"columns": {"bank": "name"}})],
)
def test_the_balance_sheets_are_read(name, options):
    assert assets_of(sample("debts.csv", name, **options)) == {"Orla": 100, "Pike": 30, "Quill": 20}


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        (("matrix_error_cell.xlsx", "banks.csv"), ROWS_OWE, "row 2, column Pike: #N/A"),
        (("currency_column.csv", "banks.csv"), {}, r"EUR \(2 row.*JPY \(1 row"),
        (("pajek.net",), {"skip_invalid": True}, "Pajek format.*Export it as GraphML"),
        (("totals_unnamed_last_column.csv",), MAX_ENTROPY | {"skip_invalid": True}, r"more cells than .* \(3\)"),
        (("debts.csv", "banks_id_and_name.csv"), {}, "(?s)--column bank=name(?!.*--skip-invalid)"),
    ],
)
def test_a_refusal_names_the_cause(files, options, message):
    with pytest.raises(InputError, match=message):
        sample(*files, **options)


@pytest.mark.parametrize(
    ("files", "options", "shock", "summary"),
    [
        (("totals_all_banks.csv",), MAX_ENTROPY, {"Orla": 0.5}, {"defaults": 3, "unpaid": 65.1446}),
        (("debts_millions.csv", "banks_billions.csv"), {}, {"Orla": 0.5}, {"defaults": 1, "unpaid": 499_950}),
        (("matrix_unlabelled.csv", "banks_r_sorted.csv"), ROWS_OWE, None, {"defaults": 0, "liquidity": 245}),
        (("no_external_assets.csv",), {}, None, {"liquidity": 0, "interbank_payments": 0, "unpaid": 1295}),
    ],
)
def test_clearing_gives_the_right_figures(files, options, shock, summary):
    found = bagehot.run("clearing", sample(*files, **options).network, shock=shock).summary
    assert {key: found[key] for key in summary} == pytest.approx(summary, rel=1e-6, abs=0)


def test_a_guess_that_changes_figures_is_a_warning():
    assert "from EUR bn to EUR m" in warnings_of(sample("debts_millions.csv", "banks_billions.csv"))
    assert "rows in order" in warnings_of(sample("matrix_unlabelled.csv", "banks_r_sorted.csv", **ROWS_OWE))


def test_maximum_entropy_copes_with_a_hub():
    debts = debts_of(sample("hub_totals.csv", **MAX_ENTROPY))
    assert (debts["Orla", "Hub"], debts["Orla", "Pike"]) == pytest.approx((29_999.468, 0.342), abs=1e-3)


def test_minimum_density_does_not_depend_on_the_order_of_rows():
    one, other = (sample(f"ties_order_{order}.csv", reconstruct="min-density") for order in "ab")
    assert debts_of(one) == debts_of(other)
