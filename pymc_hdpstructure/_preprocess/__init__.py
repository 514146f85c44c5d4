"""From genotypes to a plan: which loci and individuals the model sees."""
