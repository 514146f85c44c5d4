"""Measure speed, peak memory and accuracy beside the peers, and print Markdown tables.

Needs Linux and two idle cores: on busy ones, the peers' OpenMP threads wait for each other and
take many times longer. The peers are commands on the PATH; rows of a missing one are left out.
"""

import argparse
import os
import platform
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import biobank
import calibration
import many_populations
import mixing
import painting
import peers
import reading
import real_file
import scaling
import sweep
import tenfold
from processes import ProgramFailed

import pymc_hdpstructure as hdp

SECTIONS: dict[str, Callable[[argparse.Namespace], None]] = {
    "sweep": lambda given: sweep.report(given.smoke),
    "file": lambda given: real_file.report(given.file, given.map, given.smoke),
    "reading": lambda given: reading.report(given.smoke),
    "mixing": lambda given: mixing.report(given.smoke),
    "scaling": lambda given: scaling.report(given.plot, given.smoke),
    "peers": lambda given: peers.report(given.smoke),
    "breeds": lambda given: many_populations.report_breeds(given.smoke),
    "unsampled-source": lambda given: many_populations.report_unsampled_source(given.smoke),
    "painting": lambda given: painting.report(given.smoke, scaled=False),
    "painting-scaling": lambda given: painting.report(given.smoke, scaled=True),
    "calibration": lambda given: calibration.report(given.smoke),
    "tenfold": lambda given: tenfold.report(given.smoke),
    "biobank": lambda given: biobank.report(given.smoke),
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections",
        nargs="*",
        metavar="SECTION",
        help=f"any of {', '.join(SECTIONS)} (default: not biobank or file)",
    )
    parser.add_argument("--file", type=Path, metavar="GENOTYPES", help="input of the file section")
    parser.add_argument("--map", type=Path, metavar="FILE", help="its PLINK genetic map")
    parser.add_argument("--smoke", action="store_true", help="tiny sizes, as a smoke test")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="write the scaling plot here")
    given = parser.parse_args()
    if not given.sections:
        given.sections = [s for s in SECTIONS if s != "biobank" and (s != "file" or given.file)]
    if unknown := [name for name in given.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}; choose from {', '.join(SECTIONS)}")
    if ("file" in given.sections) != bool(given.file) or (given.map and not given.file):
        parser.error("the file section and --file go together, and --map needs them")
    if given.plot and not ("scaling" in given.sections and given.plot.parent.is_dir()):
        parser.error("--plot needs the scaling section, and a folder that exists")
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        parser.error("the measurements need Linux and two cores")
    return given


def describe_machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return (
        f"{next(names, platform.machine())}; load {os.getloadavg()[0]:.1f} at the start; "
        f"Python {platform.python_version()}, PyMC {version('pymc')}, Numba {version('numba')}."
    )


def main() -> int:
    given = parse_arguments()
    print(describe_machine(), end="\n\n", flush=True)
    if given.smoke:
        print("These are smoke-test sizes: the figures mean nothing.", end="\n\n", flush=True)
    failed = False
    for name in given.sections:
        started = time.perf_counter()
        try:
            SECTIONS[name](given)
        except (ProgramFailed, hdp.InputError) as error:  # the other sections are still of use
            print(f"[{name}] {error}", file=sys.stderr)
            failed = True
        print(f"[{name}] took {time.perf_counter() - started:.0f} s", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
