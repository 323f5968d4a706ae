"""The commands that give an analysis' result. `run` never loads the services' drivers."""

from argparse import Namespace
from collections.abc import Callable

import bagehot
from bagehot import analyses
from bagehot.analyses.result import Result
from bagehot.analytics.network import Network
from bagehot.cli import analysis_options, options, output
from bagehot.cli.parser import Parser
from bagehot.client import direct
from bagehot.errors import InputError, Unavailable
from bagehot.options import Topic, pairs
from bagehot.report import tables
from bagehot.report.export import check_format, export
from bagehot.report.wording import staleness


def _show(arguments: Namespace, result: Result, network: Callable[[], Network]) -> None:
    output.warn([*staleness(result), *result.warnings])
    columns_of = network() if arguments.output and arguments.with_columns else None
    if arguments.json:
        output.print_json(result.to_json())
    else:
        tables.print_result(result)
    if arguments.output:
        files = export(result, arguments.output, columns_of=columns_of)
        output.say("Wrote " + " and ".join(map(str, files)))


def _network_of(client: "bagehot.Client", job: "bagehot.Job") -> Network:
    from bagehot.client.reproducing import network_of

    return network_of(client, job.status())


def run(parser: Parser, words: list[str]) -> None:
    analysis_options.add_analysis(parser, words)
    options.add_input(parser)
    options.add_result_output(parser)
    arguments = parser.parse_args(words)
    check_format(arguments.output or "")
    given = analysis_options.parameters(analyses.find(arguments.analysis), arguments)
    files = arguments.exposures, arguments.banks, arguments.holdings
    with output.showing_progress():
        result, network = direct.run_on_files(arguments.analysis, *files, options.input_options(arguments), given)
    _show(arguments, result, lambda: network)


def submit(parser: Parser, words: list[str]) -> None:
    analysis_options.add_analysis(parser, words)
    parser.add_argument("network", metavar="NAME", help="a stored network")
    parser.add_argument("--label", help="the prefix of the properties written (default: the analysis' name)")
    parser.add_argument("--write", choices=("all", "banks", "none"), help="what goes on the graph (default: all)")
    if {"evaluate", "reverse"} & set(words):
        parser.add_argument("--plan", metavar="JOB", help="judge the plan of this earlier job")
    options.add_revision(parser, "run on this earlier revision, and write nothing on the graph")
    parser.add_argument("--wait", action="store_true", help="wait, and print the result")
    options.add_result_output(parser)
    options.add_input_options(parser, [Topic.TABLES])
    add = parser.add_argument
    add("--where", action="append", metavar="PROPERTY=VALUE", help="only banks with this property")
    add("--around", metavar="BANK", help="only banks near this one")
    add("--hops", type=int, metavar="N", help="how near, in debts either way (default: 1)")
    add("--upstream", metavar="BANK", help="only the banks that can affect this one")
    arguments = parser.parse_args(words)
    check_format(arguments.output or "")
    selection = {key: getattr(arguments, key) for key in ("label", "write", "around", "hops", "upstream", "revision")}
    selection |= {"where": pairs(arguments.where, "--where")}
    if arguments.revision is not None and arguments.write not in (None, "none") and "write" not in arguments.from_file:
        raise InputError("A job on an earlier --revision writes nothing on the graph. Leave out one of it and --write.")
    selection["write"] = arguments.write or "all"
    with bagehot.Client() as client:
        job = client.submit(
            arguments.analysis,
            arguments.network,
            reading=options.input_options(arguments),
            plan=getattr(arguments, "plan", None),
            **selection,
            **analysis_options.parameters(analyses.find(arguments.analysis), arguments),
        )
        if arguments.wait or arguments.output:
            output.say(f"Queued job {job.id}")
            with output.showing_progress():
                finished = job.result()
            _show(arguments, finished, lambda: _network_of(client, job))
            return
        output.answer(arguments, record := job.status(), lambda: print(job.id))
        output.warn(record["warnings"])
        try:
            job.check_worker(record["lane"])
        except Unavailable as error:
            output.warn([f"{error} The job is kept, and runs then."])


def result(parser: Parser, words: list[str]) -> None:
    options.add_job(parser)
    options.add_result_output(parser)
    arguments = parser.parse_args(words)
    check_format(arguments.output or "")
    with bagehot.Client() as client:
        job = client.find_job(arguments.id, arguments.network)
        _show(arguments, job.result(wait=False), lambda: _network_of(client, job))
