"""Holdings, markets and shocks to assets, from files."""

import pytest

import bagehot
from bagehot import InputError, InputOptions

DEBTS = "borrower,lender,amount (EUR m)\n"
BANKS = "bank,name,external_assets (EUR m),external_liabilities (EUR m)\n1,Orla,1000,900\n2,Pike,2000,1990\n"
LONG = "bank,asset,amount\n1,DE,137\n1,IT,242\n2,IT,519\n"
HELD = {("1", "DE"): 137, ("1", "IT"): 242, ("2", "IT"): 519}


@pytest.fixture
def saved(tmp_path):
    def save(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


@pytest.fixture
def read(saved):
    files = saved("debts.csv", DEBTS), saved("banks.csv", BANKS)
    return lambda text, **options: bagehot.load(*files, InputOptions(**options), holdings=saved("held.csv", text))


def held_in(network):
    held = network.holdings
    entries = zip(held.bank, held.asset, held.amount, strict=True)
    return {(network.names[bank], held.assets[asset]): amount for bank, asset, amount in entries}


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG + "Total,,898\n",
        "bank,asset,amount\n1,DE,137\n1,IT,242\n1,Total,379\n2,IT,519\n2,Total,519\n",
        "Bank;Asset;Amount (EUR bn)\nOrla;DE;0,137\nOrla;IT;0,242\nPike;IT;0,519\n",
        "bank,DE,IT\n1,137,242\n2,,519\n",
        ",DE,IT,Total\n1,137,242,379\n2,0,519,519\nAll banks,137,761,898\n",
    ],
)
def test_shapes(read, text):
    assert held_in(read(text).network) == pytest.approx(HELD)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "1,FR,700\n", "above the bank's external assets(.|\n)*1 holds 1,079.00 of 1,000.00"),
        (LONG + "3,FR,7\n", "not in the network(.|\n)*line 5: 3, FR, 7"),
        (LONG + "1,FR,n.a.\n", "missing, negative or not a number"),
        ("bank,DE,IT,Yhteensä\n1,137,242,379\n2,101,519,620\n", "--total 'Yhteensä'"),
        ("bank,asset,amount (USD m)\n1,DE,137\n", "mixes currencies"),
        ("bank,DE (%),IT (%)\n1,13,24\n", "percentage"),
        ("bank,kind,amount\n1,DE,137\n", "needs the header bank,asset,amount"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["out", "out.csv", "out.parquet", "out.xlsx", "out.graphml"])
def test_an_export_carries_the_holdings(tmp_path, name):
    network = bagehot.generate(20, assets=4)
    files = bagehot.export(network, tmp_path / name)
    back = bagehot.load(*files[:2], holdings=files[2] if len(files) > 2 else None).network
    assert (held_in(back), back.properties) == (held_in(network), network.properties)


def test_markets_and_scenarios_from_files(read, saved):
    network = read(LONG).network
    markets = saved("markets.csv", "asset,depth,volatility,volume\nDE,1370,,\nIT,,0.01,519\n")
    shocks = saved("shocks.csv", "scenario,bank,asset,shock\nmild,1,,0.01\nitaly,,IT,0.05\n")
    summary = bagehot.run("stress", network, markets=markets, kappa=2, shock_file=shocks).summary
    left = 519 * 0.95
    unpaid = 1990 - (2000 - 519 * 0.05 - left * 0.02 * 0.95**0.5)
    assert [row["unpaid"] for row in summary["named_scenarios"]] == pytest.approx([0, unpaid])


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("markets", "asset,depth\nDE,0\n", "line 2: DE, 0"),
        ("markets", "asset,volatility,volume\nDE,0.1,-5\n", "a volume above 0"),
        ("markets", "asset,volatility\nDE,0.1\n", "needs the header asset,volatility,volume"),
        ("markets", "asset,depth (USD bn)\nDE,5\n", "mixes currencies"),
    ],
)
def test_faulty_option_files(read, saved, option, text, message):
    with pytest.raises(InputError, match=message):
        bagehot.run("evaluate", read(LONG).network, inject={"1": 1}, **{option: saved("file.csv", text)})
