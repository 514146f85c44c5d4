"""Reads PLINK's lists of samples: .fam and .psam."""

from collections.abc import Iterator
from pathlib import Path

from pymc_hdpstructure.io.formats.pedigree import Member, Pedigree, group_of, pedigree_of
from pymc_hdpstructure.io.text.files import fault, rows

_FAM = ["fid", "iid", "pat", "mat", "sex"]


def read_samples(path: Path) -> Pedigree:
    return pedigree_of(path, _members(path))


def _members(path: Path) -> Iterator[Member]:
    header, width = _FAM, 0
    for line, fields in rows(path):
        if not width and fields[0].upper() in ("#FID", "#IID"):
            header = [name.lower().removeprefix("#") for name in fields]
            width = len(header)
            continue
        # A .fam may lack the trait, and association programs add further ones.
        width = width or max(len(fields), len(_FAM))
        row = dict(zip(header, fields, strict=False))
        if len(fields) != width or not row.get("iid"):
            problem = "this is not a row of a .fam. Give family, ID, father, mother, sex and trait."
            if header is not _FAM:
                problem = f"this is not a row under the header. Give {' '.join(header).upper()}."
            raise fault(path, problem, line)
        # A source ID tells apart samples from one individual.
        name = row["iid"] if row.get("sid", "0") == "0" else f"{row['iid']}_{row['sid']}"
        yield Member(line, row.get("fid", "0"), name, row.get("sex", ""), group_of(row))
