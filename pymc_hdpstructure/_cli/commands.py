"""Each sub-command: its flags become the arguments of public functions."""

import argparse
import json
from typing import Any

import pymc_hdpstructure as hdp
from pymc_hdpstructure._cli.input_options import read_options
from pymc_hdpstructure._cli.model_options import model_settings


def _work_options(arguments: argparse.Namespace) -> dict[str, Any]:
    names = "overwrite", "resume", "checkpoint_every", "cores"
    return {name: getattr(arguments, name) for name in names} | {"client": arguments.scheduler}


def _analyse(source: Any, arguments: argparse.Namespace, **options: Any) -> None:
    options |= {name: getattr(arguments, name) for name in ("chains", "tune", "draws", "thin")}
    options |= _work_options(arguments)
    hdp.run(source, arguments.out, random_seed=arguments.seed, **options)
    print(f"The results are in {arguments.out}; start with report.html.")


def run(arguments: argparse.Namespace) -> None:
    options = read_options(arguments) | model_settings(arguments)
    options |= {"quick": arguments.quick, "fit_on": arguments.fit_on}
    options |= {"prune": False} if arguments.no_prune else {}
    _analyse(arguments.input, arguments, group_by=arguments.group_by, **options)


def demo(arguments: argparse.Namespace) -> None:
    cohort = hdp.simulate(random_seed=arguments.seed or 0)
    largest_first = sorted(cohort.proportions().mean(axis=0), reverse=True)
    truth = ", ".join(f"{share:.1%}" for share in largest_first)
    print(f"Simulated three populations ({truth}) that mixed 10 generations ago.")
    _analyse(cohort.genotypes, arguments)


def inspect(arguments: argparse.Namespace) -> None:
    options = read_options(arguments)
    description = hdp.io.describe(data := hdp.read(arguments.input, **options))
    if arguments.json:
        print(json.dumps(description, indent=2))
        return
    notes = description.pop("notes")
    for name, value in description.items():
        shown = round(value, 4) if isinstance(value, float) else value
        print(f"{name:<16}{json.dumps(shown, ensure_ascii=False)}")
    print(*notes, "", data.preview(), sep="\n")


def paint(arguments: argparse.Namespace) -> None:
    options = read_options(arguments) | _work_options(arguments)
    hdp.paint(arguments.results, arguments.input, arguments.out, **options)
    print(f"The tables are in {arguments.out}.")


def report(arguments: argparse.Namespace) -> None:
    options = {name: getattr(arguments, name) for name in ("samples", "encoding", "group_by")}
    options |= {"names": dict(arguments.name), "colours": dict(arguments.colour)}
    page = hdp.report(arguments.results, **options)
    print(f"Wrote {page}")


def export(arguments: argparse.Namespace) -> None:
    given = arguments.results, arguments.format, arguments.out
    for path in hdp.export(*given, overwrite=arguments.overwrite):
        print(f"Wrote {path}")
