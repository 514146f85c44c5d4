"""The works that a methods paragraph may cite."""

# By the words that cite each: its authors and year, title, place and DOI.
_WORKS = {
    "Abril-Pla et al. 2023": (
        "Abril-Pla O et al. (2023)",
        "PyMC: a modern, and comprehensive probabilistic programming framework in Python",
        "PeerJ Computer Science 9: e1516",
        "10.7717/peerj-cs.1516",
    ),
    "Anderson and Thompson 2002": (
        "Anderson EC, Thompson EA (2002)",
        "A model-based method for identifying species hybrids using multilocus genetic data",
        "Genetics 160: 1217–1229",
        "10.1093/genetics/160.3.1217",
    ),
    "Bhatia et al. 2013": (
        "Bhatia G, Patterson N, Sankararaman S, Price AL (2013)",
        "Estimating and interpreting FST: the impact of rare variants",
        "Genome Research 23: 1514–1521",
        "10.1101/gr.154831.113",
    ),
    "Conomos et al. 2016": (
        "Conomos MP, Reiner AP, Weir BS, Thornton TA (2016)",
        "Model-free estimation of recent genetic relatedness",
        "American Journal of Human Genetics 98: 127–148",
        "10.1016/j.ajhg.2015.11.022",
    ),
    "Elliott et al. 2019": (
        "Elliott LT, De Iorio M, Favaro S, Adhikari K, Teh YW (2019)",
        "Modeling population structure under hierarchical Dirichlet processes",
        "Bayesian Analysis 14: 313–339",
        "10.1214/17-BA1093",
    ),
    "Falush et al. 2003": (
        "Falush D, Stephens M, Pritchard JK (2003)",
        "Inference of population structure using multilocus genotype data: linked loci and "
        "correlated allele frequencies",
        "Genetics 164: 1567–1587",
        "10.1093/genetics/164.4.1567",
    ),
    "Hubisz et al. 2009": (
        "Hubisz MJ, Falush D, Stephens M, Pritchard JK (2009)",
        "Inferring weak population structure with the assistance of sample group information",
        "Molecular Ecology Resources 9: 1322–1332",
        "10.1111/j.1755-0998.2009.02591.x",
    ),
    "Li and Stephens 2003": (
        "Li N, Stephens M (2003)",
        "Modeling linkage disequilibrium and identifying recombination hotspots using "
        "single-nucleotide polymorphism data",
        "Genetics 165: 2213–2233",
        "10.1093/genetics/165.4.2213",
    ),
    "Manichaikul et al. 2010": (
        "Manichaikul A, Mychaleckyj JC, Rich SS, Daly K, Sale M, Chen WM (2010)",
        "Robust relationship inference in genome-wide association studies",
        "Bioinformatics 26: 2867–2873",
        "10.1093/bioinformatics/btq559",
    ),
    "Pritchard et al. 2000": (
        "Pritchard JK, Stephens M, Donnelly P (2000)",
        "Inference of population structure using multilocus genotype data",
        "Genetics 155: 945–959",
        "10.1093/genetics/155.2.945",
    ),
    "Saitou and Nei 1987": (
        "Saitou N, Nei M (1987)",
        "The neighbor-joining method: a new method for reconstructing phylogenetic trees",
        "Molecular Biology and Evolution 4: 406–425",
        "10.1093/oxfordjournals.molbev.a040454",
    ),
    "Vehtari et al. 2021": (
        "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner PC (2021)",
        "Rank-normalization, folding, and localization: an improved R-hat for assessing "
        "convergence of MCMC",
        "Bayesian Analysis 16: 667–718",
        "10.1214/20-BA1221",
    ),
}


def cited_in(text: str) -> list[str]:
    return ["{}. {}. {}. doi:{}".format(*work) for words, work in _WORKS.items() if words in text]
