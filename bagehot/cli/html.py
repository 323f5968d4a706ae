"""The report command."""

from argparse import ArgumentParser

import bagehot
from bagehot import analyses
from bagehot.cli import analysis_options, options, output
from bagehot.client import direct
from bagehot.errors import InputError
from bagehot.ingest.formats.paths import names_files


def report(parser: ArgumentParser, words: list[str]) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "source", metavar="NAME|EXPOSURES", nargs="*", default=[], help="a stored network or series, or files"
    )
    source.add_argument("--network", metavar="NAME", help="a stored network, even if a file has that name")
    parser.add_argument("--output", "-o", default="report.html", metavar="FILE", help="(default: report.html)")
    options.add_revision(parser, "stored: the jobs that held the labels of this earlier revision")
    parser.add_argument("--title", metavar="TEXT", help="the heading (default: the network's name)")
    parser.add_argument("--brief", action="store_true", help="two pages for a committee, with no advice about options")
    parser.add_argument("--label", action="append", help="stored: only this label's job; repeatable")
    parser.add_argument(
        "--analysis",
        action="append",
        choices=analyses.ANALYSES,
        metavar="NAME",
        help="files: also run this; repeatable",
    )
    options.add_input(parser, optional=True)
    analysis_options.add_parameters(parser, *analyses.ANALYSES.values())
    arguments = parser.parse_args(words)
    given = {
        key: value
        for one in analyses.ANALYSES.values()
        for key, value in analysis_options.parameters(one, arguments).items()
    }
    reading = options.input_options(arguments)
    stated = [*given, *reading.given(), *(key for key in ("banks", "holdings", "analysis") if getattr(arguments, key))]
    for_files = set(stated) - arguments.from_file  # one file of options serves a stored network too
    for_stored = {key for key in ("label", "revision") if getattr(arguments, key) is not None} - arguments.from_file
    style = {"title": arguments.title, "brief": arguments.brief}
    with output.showing_progress():
        if arguments.source and not for_stored and (for_files or names_files(arguments.source)):
            path = direct.write_report(
                arguments.source,
                arguments.banks,
                holdings=arguments.holdings,
                path=arguments.output,
                also=arguments.analysis or (),
                reading=reading,
                optional=arguments.from_file,
                **style,
                **given,
            )
        elif for_files or arguments.source[1:]:
            raise InputError(
                "A stored network's report shows the jobs that have run. Leave out the options, and submit jobs first."
            )
        else:
            with bagehot.Client() as client:
                path = client.report(
                    arguments.network or arguments.source[0],
                    arguments.output,
                    labels=arguments.label,
                    revision=arguments.revision,
                    **style,
                )
    output.answer(arguments, {"report": str(path)}, lambda: print(f"Wrote {path}"))
