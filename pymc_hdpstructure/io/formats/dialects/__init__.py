"""Tables that have a signature. Each dialect says how it is recognised, and what its cells mean."""

from collections.abc import Callable

from pymc_hdpstructure.io.formats.dialects import genalex, platforms, programs
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.sheet import Grid

# By the names that --format takes. The first that recognises a table reads it.
DIALECTS: dict[str, tuple[Callable[[Grid], bool], Callable[[Grid], Panel]]] = {
    "dart": (platforms.is_dart, platforms.read_dart),
    "illumina": (platforms.is_illumina, platforms.read_illumina),
    "stacks": (programs.is_stacks, programs.read_stacks),
    "hapmap": (programs.is_hapmap, programs.read_hapmap),
    "raw": (programs.is_raw, programs.read_raw),
    "tped": (programs.is_tped, programs.read_tped),
    "genalex": (genalex.is_genalex, genalex.read_genalex),
    "fstat": (programs.is_fstat, programs.read_fstat),
    "012": (programs.is_012, programs.read_012),
    "lea": (programs.is_lea, programs.read_lea),
    "pcadapt": (programs.is_pcadapt, programs.read_pcadapt),
    "angsd": (programs.is_angsd, programs.read_angsd),
    "long": (platforms.is_long, platforms.read_long),
}
