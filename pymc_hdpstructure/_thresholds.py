"""The thresholds that decide an answer, each with its unit and reason.

Numbers that only trade time against memory, or guard against rounding, stay beside their code.
"""

# The number of populations

MOST_POPULATIONS = 45
"""The most populations that are looked for."""
SURVEY_PANEL = 2000
"""Individuals who are compared pair by pair. A fixed number keeps time linear in the cohort, and
half of them are chosen to cover its rare kinds."""
SHORTEST_STRETCH = 0.4
"""Morgans in a stretch of genome that is left out. LD and shared haplotypes seldom cross so far."""
REPLICATED = 0.4
"""Share of an axis's strength that the stretches left out must show again. Noise shows none."""
DETAIL = 0.1
"""Strength, as a share of the first axis's, under which an axis is a detail. Distant cousins and
uneven admixture make such axes, which replicate in part."""
REPLICATED_DETAIL = 0.75
"""The share that such an axis must show again."""
REPLICATION_ERRORS = 7
"""Standard errors of chance that the strength seen again must also reach, or the root of the number
of individuals if that is less."""
WEAKEST_AXIS = 0.1
"""The least strength of an axis, in units of one individual's noise. One pair of cousins has it."""
NEIGHBOURS = 0.25
"""Squared distance, as a share of the widest, under which a population counts beside its neighbour
only if unadmixed individuals hold most of it."""
FEW_LOCI = 25
"""Loci under which individuals are left out, and not stretches. Of SNPs it is twice as many."""
SMALL_PANEL = 200
"""Common SNPs' worth of markers under which the same is done, if the individuals outnumber
them. Components then blur populations that a likelihood tells apart."""
CALLS_FOR_FREE_K = 3000
"""Modelled calls up to which chains cross between values of K often enough to weigh them."""

# Clusters of the unbounded sampler

MAJOR_SHARE_OF_COHORT = 0.03
"""Share of the cohort's genome that makes a cluster major. A Dirichlet process always makes a few
smaller, passing ones."""
MAJOR_SHARE_OF_ONE = 0.3
"""Share of one individual's genome that does the same, so that a rare population counts."""
UNDOUBTED_SHARE = 0.15
"""Share of the cohort's genome above which a cluster counts even if the draws disagree on its
members."""
MIN_AGREEMENT = 0.8
"""Squared length of a smaller cluster's mean proportions, over their mean squared length. With few
markers, a knot of similar individuals comes and goes."""
UNADMIXED_SHARE = 0.9
"""Share of an individual's genome above which it is an unadmixed member of a cluster."""
CLEARLY_BETWEEN = 0.02
"""Negative f3, as a share of the squared distance between two clusters, at which a third lies
between them. An even mixture reaches 0.25."""
MIN_PRESENCE = 0.5
"""Share of the draws that a population must be in. Passing clusters are not populations."""
SAME_MEMBERS = 0.5
"""Dissimilarity of two clusters' members, from 0 (the same) to 1 (none in common), under which they
are one population."""
MIN_ADMIXTURE = 0.01
"""Share of the cohort's genome outside each individual's main population. With less there are too
few tracts for r to be a date."""
ALIKE_ALPHA = 15
"""α above which individuals' proportions hardly differ, so that little anchors a small
population."""

# Convergence

MAX_RHAT = 1.05
"""The largest R-hat that passes."""
MIN_ESS = 100
"""The fewest effective draws that pass. A mean's Monte Carlo error is then a tenth of the
posterior's spread."""
MAX_ERROR = 0.004
"""Monte Carlo standard error of a proportion or frequency that passes with fewer effective draws,
as it no longer shows in a bar plot."""
LOOSER_RHAT = 1.1
"""The largest R-hat for such a precise quantity. Above it, early draws are taken for burn-in."""
MIN_DRAWS = 8
"""Draws in each chain below which R-hat is not computed."""
NEGLIGIBLE_SPREAD = 0.005
"""Posterior standard deviation of a proportion or frequency under which its mixing does not
matter."""
WORST_EXCUSED = 0.05
"""Share of the proportions and frequencies that may fail. Among hundreds, a few always look poor by
chance."""
FIRMLY_PRESENT = 0.8
"""Share of one chain's draws that hold a population, and of another's that lack it, if they are in
different modes."""
MAX_STALLS = 4
"""Doublings in a row that may leave R-hat as high as it was, before the run stops."""

# The length of a run

DEFAULT_TUNE = 150
"""Sweeps of warm-up, in which the steps' sizes are tuned."""
CALLS_IN_BUDGET = 5e10
"""Modelled calls times sweeps that a chain may use. A limit on time would let one seed give several
results."""
BUDGET_LIMITS = (3_000, 60_000)
"""The fewest and the most sweeps in that budget."""
MAX_CALLS_TO_CHANGE_MODE = 100_000
"""Modelled calls beyond which chains in different modes stay there, so that running on would not
help."""

# Tests that stand in for replication

HIDDEN_STRETCH = 0.03
"""Morgans hidden together. A call whose neighbours are seen would reward local haplotypes."""
NEEDED_GAIN = 2.5
"""Standard errors by which one more population must predict what was left out better."""
MIN_GAIN_IN_ONE_GENE = 0.05
"""Share of the log loss that one more cluster must save in a short region, where every further
haplotype predicts better."""
SAFE_LABEL_MARGIN = 8.0
"""Nats by which the labels on a chromosome must fit better than exchanged ones."""

# The choice of sites

CLOSE_POPULATIONS = 0.012
"""F_ST under which tracts cannot be seen, so that many more sites are modelled, as unlinked."""
PRUNED_LD = 0.3
"""r² that two such sites may have. With less, information is lost. With much more, those who share
a haplotype pass for a population."""
CHEAP_GENOTYPES = 2_000_000
"""Individuals times such sites that take only seconds, so that none is left out to save time."""
SHORT_REGION = 0.1
"""Morgans under which the loci are one region, too short for tracts to end inside it."""
STRONG_LD = 0.008
"""r² above its level at a few cM that counts as LD within populations. Admixture LD changes far
less over that range."""
LD_MAF = 0.05
"""Minor allele frequency above which LD is measured. The r² of rarer alleles is mostly noise."""
TOLERATED_LD = 0.4
"""Excess r² times the number of individuals that may remain between modelled loci. Chance alone
gives 1."""
MAX_LD_RANGE = 0.01
"""Morgans: the widest spacing of pruned loci, and the width of a window of phased sites. A tract
still has several."""
FEW_CLUSTERS = 500
"""Contigs or clusters of sites, each shorter than that, under which one site from each is too
little. Sites are then chosen by their correlation."""
MODELLED_CLASSES = (6, 10)
"""The fewest and the most classes of haplotypes in that window. With the most, a source of a tenth
can have one of its own."""
HAPLOTYPES_IN_CLASS = 40
"""Haplotypes for each class between those limits, so that its frequencies are counted well."""
EXCHANGES_IN_WINDOW = 0.5
"""Errors of phase expected in a window, above which it is made shorter. Haplotypes that are half of
one population and half of another would pass for a third."""
PAINTED_WINDOW = 0.001
"""Morgans in a window that is painted, which sets the resolution of tracts."""
PAINTED_SPACING = 0.25
"""Spacing of sites that are painted without haplotypes, as a share of the modelled ones'."""

# Painting from haplotypes

PANEL_SIZE = 256
"""Individuals whose haplotypes are copied from. A fixed number keeps time linear in the cohort."""
DONOR_SWITCH = 0.1
"""Chance of a new donor at each site, which phasing halves. With a much longer memory, samples
confirm each other's wrong labels; with a shorter one, haplotypes add little to frequencies."""
MISCOPY = 0.01
"""Chance that a call is drawn from the cohort's frequencies, and not copied."""
UNADMIXED_DONORS = 8
"""Unadmixed individuals of every source from which they alone, and not the posterior, set the mean
shares of the admixed."""
ODD_WINDOW = 0.03
"""The least likelihood of a population in one window, beside the likeliest's. One haplotype that a
few donors happen to lack is then no tract."""
COPYING_POWER = 0.7
"""The highest power to which the likelihoods of copying are raised, as neighbouring windows share
their errors. It was set on coalescent cohorts and on spliced HapMap haplotypes."""
STATED_CERTAINTY = 0.92
"""Power to which the odds between populations are raised before they are stated, as some donors'
labels are wrong for a long way. It was set on simulated cohorts, and changes no tract."""
LEAST_WAVE = 0.15
"""Share of the variance of ancestry along a chromosome that each of two waves must explain. Stray
haplotypes pass for a small, very old one."""
MIN_PHASE_ERRORS = 5
"""Exchanges of the two copies per Morgan from which they are a finding. They then add about half to
a date of ten generations."""
PHASE_ERROR_GAIN = 50
"""The fall in χ², or twice the gain in log likelihood, that those exchanges must also bring."""

# Every check of the cohort

CLEAR_ERRORS = 5
"""Standard errors that a figure must reach if every sample or pair is tested for it."""
LIKELY_ERRORS = 3
"""Standard errors that suffice for one test of the whole cohort, or to confirm another."""
FALSE_ALARMS = 0.01
"""Chance of naming clones where there are none, or of calling any right label wrong."""
FEWEST_SAMPLES = 20
"""Unrelated samples under which a pattern among them cannot be told from chance or ancestry."""

# Artefacts

OUTLIER_SHARE = 0.6
"""Share of an axis's signal that its outlying loci must hold. Drift gives them a few hundredths."""
SHOWN_BY_THE_REST = 1.25
"""Signal over noise in the other loci above which the axis is real. So is one whose sides differ so
much more than they vary, as species do."""
OUTLIER_AGREEMENT = 144
"""Squared standard errors by which outlying loci must predict each other, times the share of the
axis's variance that two classes leave. A batch divides the samples sharply, and chance does not."""
EXCESS_HETEROZYGOTES = 0.05
"""Share of the sites with common alleles that are heterozygous beyond any ancestry. An even mixture
of two samples has about 0.3."""
CLONE_KINSHIP = 0.42
"""Kinship from which two samples are one genet. A plant and its selfed seedling have less."""
FEW_IN_COMMON = 0.05
"""Share of their sites under which two batches, or a run and new samples, cannot be compared."""

# Relatives and labels

SECOND_DEGREE = 2**-3.5
"""Kinship halfway, on a log scale, between the third and the second degree."""
CHANCE_SEGMENT = 0.7
"""Morgans that two strangers may share in all. On a short genome, a pair needs that much beyond the
third degree."""
INBRED_FOR_KINSHIP = 0.1
"""Share of clearly inbred individuals from which kinship allows for their lost heterozygosity."""
MIN_KINSHIP_ALLELES = 100
"""Varying alleles below which no relatives are sought."""

# Departures from the model

INBRED_COHORT = 0.05
"""Mean F from which inbreeding is modelled. Structure too weak for the components to show stays
under it."""
INBRED_INDIVIDUAL = 0.25
"""F of an individual, that of a child of full sibs, from which it counts as inbred by itself."""
INBRED_SHARE = 0.01
"""Share of such individuals above which inbreeding is modelled, whatever the mean."""
MAX_DATED_INBREEDING = 0.5
"""Mean F above which r is no date, since crossovers between identical copies leave no trace."""
MISSED_HETEROZYGOTES = 100
"""Heterozygotes expected of a sample that has none, if it is to be pseudo-haploid."""
NEARLY_HOMOZYGOUS = 0.75
"""F from which a sample that has some heterozygotes is a selfed line."""
SHARE_OF_NEARLY_HOMOZYGOUS = 0.1
"""Such lines for each wholly homozygous sample, from which the latter are taken for lines too."""
EXTRA_MISSING = 0.2
"""Share of the sites that a pseudo-haploid sample then lacks beyond those lines, as ancient DNA
does."""
MIN_REGION_LOADING = 0.2
"""Share of a principal component's squared loadings that one stretch must carry to be examined."""
MAX_REGION_SHARE = 0.25
"""Share of the loci above which a stretch is too much of the genome to be judged against the
rest."""
REGION_CONTRAST = 4
"""Times by which its first eigenvalue must exceed that of most stretches with as many loci, which
have ordinary LD."""
EVEN_STEPS = 0.9
"""Share of equal steps between positions at which they look made up."""
GENE_LD = 0.1
"""Excess r² over a fiftieth of the sites that makes them one gene, even if it does not fall with
distance. A gene without recombination has over 0.2, and a mix of species mostly under 0.05."""
MAX_GAP = 0.15
"""The widest nearly empty stretch of a continuum's first component, as a share of its range."""
MIN_MIDDLE = 0.2
"""Share of the individuals in the middle half of that range. An even cline has a third."""
WAVE_STRENGTH = 0.65
"""The most signal in that component, as a share of the first one's. Three clusters give two equal
components, of which one is also a quadratic in the other."""
SHORTEST_TRACTS = 100
"""Jumps per Morgan above which a continuum has no tracts worth the name. Half of it suffices with a
wave."""
FEW_CALLS = 200
"""Calls under which a sample cannot be placed, if it also has under `FEW_CALLS_SHARE` of the
median."""
FEW_CALLS_SHARE = 0.2
"""See `FEW_CALLS`. With few markers, everyone has few calls."""
FOLLOWS = 0.7
"""Correlation from which one thing follows another: a population the missing calls, a split a
sample column, or a component a quadratic in the earlier ones."""
QUALITY_SPREAD = 0.03
"""Standard deviation of the share of such calls under which it is too even to make a population."""

# Priors

MAX_R = 500
"""Jumps per Morgan, or generations: the oldest admixture that tracts can show."""
MAX_JUMPS_IN_REGION = 20
"""Jumps on one copy of a short region, which bound r there instead."""
MAX_DRIFT = 0.9
"""The largest drift F of a population or clade."""

# New samples

MIN_MISFIT = 0.02
"""Excess Brier score, as a share of the expected one, at which a new sample fits no population."""
MIN_MISFIT_ERRORS = 4.0
"""Standard errors that this excess must also reach."""
MOST_SITES = 0.8
"""Share of the sites that stands for all. With fewer that vary the others are not modelled, and new
samples with fewer are not painted on a pruned run's own loci."""
MIN_PROJECTED_FREQUENCY = 1e-4
"""Floor on allele frequencies, so that one wrong call cannot rule a population out."""
FEW_SITES = 0.5
"""Share of the run's sites under which new samples get a warning."""
TOLERATED_FLIPS = 0.01
"""Share of sites on the other strand beyond which the strand of an A/T or C/G site cannot be
trusted."""

# Reading

HARD_CALL = 0.1
"""The farthest that a dosage may be from a whole number of copies, as in PLINK 2."""
LOW_DEPTH_ERROR = 0.03
"""The share of a sample's calls, wrong by their own likelihoods, above which a VCF's likelihoods
are used. About 7 reads a site give it; with more, calls do as well in less time and memory."""
STRAY_HETEROZYGOTES = 0.1
"""Heterozygous calls on a sex chromosome, as a share of those expected, that are taken for errors
in a haploid."""
EXPECTED_HETEROZYGOTES = 20
"""Expected heterozygous calls whose absence cannot be chance."""
SLOWEST_MAP = 0.05
"""cM per Mb under which a map is not in cM. Conifers and wheat are above it, and a mammal's map in
Morgans is below."""
FASTEST_MAP = 30
"""cM per Mb over which an EIGENSTRAT map is not in Morgans. The honey bee is below it, and a
mammal's map in cM, taken for Morgans, is above."""
SHORTEST_CHROMOSOME = 10
"""cM: no whole chromosome is shorter."""
LONGEST_CHROMOSOME = 10_000
"""cM: no chromosome is longer."""
