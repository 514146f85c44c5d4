"""The command's sub-commands and flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pymc_hdpstructure as hdp
from pymc_hdpstructure._cli import commands as actions
from pymc_hdpstructure._cli.input_options import add_input_options
from pymc_hdpstructure._cli.model_options import add_model_options
from pymc_hdpstructure._exports import FORMATS

_SAMPLER_OPTIONS = {
    "chains": (1, "number of chains (default: 2)"),
    "tune": (0, "warm-up sweeps (default: from the data)"),
    "draws": (1, "kept draws of each chain (default: from the data)"),
    "thin": (1, "sweeps for each kept draw (default: until the chains converge)"),
}


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"{text} is too small; it must be at least {least}")
        return int(text)

    return whole_number


def _assignment(text: str) -> tuple[str, str]:
    # From the second letter, since a known population's name may itself start with the sign.
    rest, sign, value = text[1:].partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} lacks '='; write it like pop1={text}")
    return text[0] + rest, value


def _add_work_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "doing the work; none of these changes the result"
    ).add_argument
    add("--overwrite", action="store_true", help="replace earlier results")
    add("--resume", action="store_true", help="go on from the checkpoint, if there is one")
    text = "(default: 30, or more if saving would take over 1%% of the time)"
    add("--checkpoint-every", type=float, metavar="SECONDS", help=text)
    add("--cores", type=_at_least(1), metavar="N", help="(default: all)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers then do the work")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hdpstructure",
        description="Find a cohort's ancestral populations, each individual's share of them, and "
        "where on each chromosome.",
    )
    parser.add_argument("--version", action="version", version=hdp.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    run = commands.add_parser("run", help="analyse a genotype file")
    inspect = commands.add_parser(
        "inspect", help="say what a genotype file holds and how it is read"
    )
    demo = commands.add_parser("demo", help="simulate a small cohort and analyse it")
    paint = commands.add_parser("paint", help="paint new samples from a finished run")
    report = commands.add_parser("report", help="draw a finished run's report again")
    export = commands.add_parser("export", help="write a finished run in another program's format")
    for command in report, export, paint:
        command.add_argument("results", type=Path, metavar="RESULTS", help="the folder of a run")
    report.add_argument("--samples", type=Path, metavar="FILE", help="groups and other columns")
    report.add_argument("--encoding", metavar="NAME", help="its code page, if it is not Unicode")
    for flag, value, text in (
        ("--name", "NAME", "name a population in every figure, table and export, as in pop1=North"),
        ("--colour", "COLOUR", "colour a population, as in pop1=teal or pop1=#0072b2"),
    ):
        options: Any = {"type": _assignment, "action": "append", "default": []}
        report.add_argument(
            flag, metavar=f"POP={value}", help=f"{text}; may be repeated", **options
        )
    text = "a sample column for the report to show (default: the groups); may be repeated"
    for command in run, report:
        command.add_argument("--group-by", action="append", metavar="COLUMN", help=text)
    export.add_argument("--format", type=str.lower, choices=FORMATS, required=True)
    export.add_argument("--out", type=Path, metavar="FOLDER", required=True)
    export.add_argument("--overwrite", action="store_true", help="replace an earlier export")
    report.set_defaults(action=actions.report)
    export.set_defaults(action=actions.export)
    for command in run, inspect:
        add_input_options(command)
    add_input_options(paint, site_filters=False)
    add_model_options(run)
    inspect.add_argument("--json", action="store_true", help="print JSON")
    for command in run, paint:
        command.add_argument(
            "--out", type=Path, metavar="DIR", required=True, help="folder for the results"
        )
    text = "stop at the estimate: the number of populations and the shares, in seconds"
    run.add_argument("--quick", action="store_true", help=text)
    text = "fit N samples that cover the cohort's diversity, and paint all"
    run.add_argument("--fit-on", type=_at_least(2), metavar="N", help=text)
    demo.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        default="hdpstructure-demo",
        help="(default: %(default)s)",
    )
    run.add_argument(
        "--no-prune", action="store_true", help="model every site, even if neighbours are in LD"
    )
    for command in run, demo, paint:
        _add_work_options(command)
    for command in run, demo:
        command.add_argument(
            "--seed",
            type=_at_least(0),
            metavar="N",
            help="random seed (default: drawn and recorded)",
        )
        for name, (least, text) in _SAMPLER_OPTIONS.items():
            command.add_argument(f"--{name}", type=_at_least(least), metavar="N", help=text)
    run.set_defaults(action=actions.run)
    inspect.set_defaults(action=actions.inspect)
    demo.set_defaults(action=actions.demo)
    paint.set_defaults(action=actions.paint)
    return parser
