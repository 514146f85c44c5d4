"""The populations' colours."""

import json

from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import COLOURS

# Six of Okabe and Ito's, and more that lie far from all others in CAM02-UCS, under normal vision
# and the three kinds of dichromacy. Only the first 20 are safely apart.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#bbff66", "#661100"),
    *("#44ffbb", "#2211cc", "#9977ff", "#993300", "#ffccff", "#551166", "#88bb77", "#446644"),
    *("#bbbbbb", "#114433", "#776677", "#444455", "#993388", "#77dd66", "#669944", "#bb9999"),
    *("#ccdddd", "#5544ee", "#7788cc", "#bb3355", "#aa5522", "#ccdd11", "#771188", "#aaccaa"),
    *("#997788", "#ccaacc", "#aa6699", "#557766", "#bb33aa", "#881155", "#ff88ff", "#444422"),
)


def palette(run: Run) -> dict[str, str]:
    """Of the populations of every mode. Those that the user chose come before the usual."""
    chosen, names = (
        json.loads(run.attrs.get(COLOURS, "{}")),
        run.draws["population"].values.tolist(),
    )
    return {name: chosen.get(name, PALETTE[k % len(PALETTE)]) for k, name in enumerate(names)}
