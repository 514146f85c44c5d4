"""A reader's calls on their way to `Genotypes`: joined, filtered and given their ploidy."""
