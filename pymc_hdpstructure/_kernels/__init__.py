"""Compiled numerical code: arrays in, arrays out, with no knowledge of PyMC or of files.

Equation and section numbers here, in `_model` and in `_mcmc` are those of the HDPStructure paper.
In its notation individual i has admixture proportions q_ik and n_ik segments from population k,
whose weight in G0 is q_0k and whose allele frequencies are θ_k. At locus l a copy has the allele
x_il, the population z_il, and s_il = 0 if a segment starts there. A "path" is a copy's z and s,
and a "slot" is the place of one population in the arrays.
"""
