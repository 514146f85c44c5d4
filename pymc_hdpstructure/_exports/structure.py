"""The parts of STRUCTURE's output file that CLUMPAK and pophelper read."""

from collections.abc import Iterable, Iterator

from pymc_hdpstructure._exports.names import STRUCTURE_WORD, in_order
from pymc_hdpstructure._exports.saved import Saved
from pymc_hdpstructure._storage.formulas import as_written
from pymc_hdpstructure.genotypes import ABSENT, MISSING


def _lines(saved: Saved, numbers: dict[str, int]) -> Iterator[str]:
    data, proportions = saved.run.data, saved.proportions
    missing = {
        name: (calls == MISSING).sum() / max((calls != ABSENT).sum(), 1)
        for name, calls in zip(data.individuals, data.alleles, strict=True)
    }
    # pophelper knows the format by the words "STRUCTURE by Pritchard" on line 4.
    yield from ("", saved.caution, "Written by hdpstructure, in the layout of")
    yield from ("STRUCTURE by Pritchard, Stephens and Donnelly (2000)", "", "Run parameters:")
    yield f"   {len(proportions)} individuals"
    yield f"   {data.n_loci} loci"
    yield f"   {proportions.shape[1]} populations assumed"
    yield from ("", "Inferred ancestry of individuals:")
    yield "        Label (%Miss) Pop:  Inferred clusters"
    groups = saved.groups or [""] * len(proportions)
    words = in_order(proportions.index, STRUCTURE_WORD)
    for row, name in enumerate(proportions.index):
        labels = f"{row + 1:3} {as_written(words[row]):>8}   ({int(100 * missing.get(name, 0))})"
        cells = "".join(f"{value:.6f} " for value in proportions.iloc[row])
        yield f"{labels} {numbers[groups[row]]:4} :  {cells}"
    # Readers find the end of the table by this heading, two blank lines below it.
    yield from ("", "", "Estimated Allele Frequencies in each cluster", "See frequencies.tsv")


def files(saved: Saved) -> dict[str, Iterable[str]]:
    numbers = {name: n + 1 for n, name in enumerate(dict.fromkeys(saved.groups or [""]))}
    stem = f"hdpstructure_K{len(saved.run.populations)}"
    found: dict[str, Iterable[str]] = {f"{stem}_f": _lines(saved, numbers)}
    if saved.groups:
        labels = in_order(numbers, STRUCTURE_WORD, blank="none")
        found[f"{stem}.labels"] = (f"{number} {label}" for number, label in enumerate(labels, 1))
    return found
