"""Reads PLINK's filesets: bed, pgen and ped, each with its lists of sites and samples."""
