"""EIGENSOFT's filesets: a .geno, as text or packed, with its .snp and .ind."""
