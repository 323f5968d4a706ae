"""The commands that check and generate files."""

from argparse import ArgumentParser

from bagehot.analytics import generate as generator
from bagehot.cli import options, output
from bagehot.client.direct import save_options
from bagehot.ingest.loading import load
from bagehot.report.export import export


def check(parser: ArgumentParser, words: list[str]) -> None:
    options.add_input(parser)
    options.add_output(parser)
    parser.add_argument(
        "--save-options", metavar="FILE", help="save this reading, for --options to hold later files to"
    )
    arguments = parser.parse_args(words)
    given = arguments.exposures, arguments.banks, options.input_options(arguments)
    loaded = load(*given, holdings=arguments.holdings)
    output.show_reconciliation(arguments, loaded.report)
    if path := arguments.save_options:
        settled = save_options(path, *given, holdings=arguments.holdings)
        caution = f" It settles {len(settled)} warning(s) as the files were read now, and lists them. Check each."
        output.say(f"Wrote {path}.{caution if settled else ''}")
    if arguments.output:
        output.say("Wrote " + " and ".join(map(str, export(loaded.network, arguments.output))))


def generate(parser: ArgumentParser, words: list[str]) -> None:
    parser.add_argument(
        "output", metavar="PATH", help="a folder for exposures.csv and banks.csv, or a file to export to"
    )
    parser.add_argument("--banks", type=int, default=300, metavar="N", help="how many banks (default: 300)")
    parser.add_argument("--debts-per-bank", type=float, default=10, metavar="K", help="on average (default: 10)")
    parser.add_argument(
        "--stressed", type=float, default=0.14, metavar="SHARE", help="banks with a loss (default: 0.14)"
    )
    parser.add_argument("--assets", type=int, default=0, metavar="N", help="also write holdings of so many assets")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same network (default: 0)")
    arguments = parser.parse_args(words)
    network = generator.generate(
        arguments.banks,
        debts_per_bank=arguments.debts_per_bank,
        stressed=arguments.stressed,
        seed=arguments.seed,
        assets=arguments.assets,
    )
    files = list(map(str, export(network, arguments.output)))
    written = {"banks": network.size, "exposures": len(network.amount), "files": files}
    output.answer(
        arguments,
        written,
        lambda: print(f"Wrote {network.size:,} banks and {len(network.amount):,} debts to {' and '.join(files)}"),
    )
