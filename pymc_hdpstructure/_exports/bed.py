"""The tracts as BED: nine standard columns, then the sample and the copy."""

from collections.abc import Iterable, Iterator

from pymc_hdpstructure._exports.saved import Saved
from pymc_hdpstructure._storage.formulas import as_text
from pymc_hdpstructure.plots.style import colours


def _lines(saved: Saved) -> Iterator[str]:
    palette = colours(saved.run).items()
    fills = {name: ",".join(map(str, bytes.fromhex(colour[1:]))) for name, colour in palette}
    for tract in saved.tracts.sort_values(["chrom", "start", "row", "copy"]).itertuples():
        span = f"{max(tract.start - 1, 0)}\t{tract.end}"  # from 0, and without its end
        shown = f"{round(1000 * tract.probability)}\t.\t{span}\t{fills[tract.population]}"
        chrom, name, sample = map(as_text, (tract.chrom, tract.population, tract.sample))
        yield f"{chrom}\t{span}\t{name}\t{shown}\t{sample}\t{tract.copy}"


def files(saved: Saved) -> dict[str, Iterable[str]]:
    saved.placed("bed")
    return {"hdpstructure.bed": _lines(saved)}
