from pymc_hdpstructure.steps.base import StructureStep


class WarmStart(StructureStep):
    name = "warm_start"

    def step(self, point):
        return point, [{}]
