"""The tracts as BED: nine standard columns, then the sample and the copy."""

from collections.abc import Iterable, Iterator

from pymc_hdpstructure._exports.names import FIRST_CELL, spelled
from pymc_hdpstructure._exports.saved import Saved
from pymc_hdpstructure.plots.style import colours


def _lines(saved: Saved) -> Iterator[str]:
    palette = colours(saved.run).items()
    fills = {name: ",".join(map(str, bytes.fromhex(colour[1:]))) for name, colour in palette}
    chromosomes = spelled(saved.run.data.chromosomes.tolist(), FIRST_CELL)
    populations, samples = spelled(saved.run.populations), spelled(saved.proportions.index)
    for tract in saved.tracts.sort_values(["chrom", "start", "row", "copy"]).itertuples():
        span = f"{max(tract.start - 1, 0)}\t{tract.end}"  # from 0, and without its end
        shown = f"{round(1000 * tract.probability)}\t.\t{span}\t{fills[tract.population]}"
        named = f"{chromosomes[tract.chrom]}\t{span}\t{populations[tract.population]}"
        yield f"{named}\t{shown}\t{samples[tract.sample]}\t{tract.copy}"


def files(saved: Saved) -> dict[str, Iterable[str]]:
    saved.placed("bed")
    return {"hdpstructure.bed": _lines(saved)}
