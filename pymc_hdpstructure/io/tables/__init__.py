"""Tables of genotypes or dosages: delimited text, workbooks and DataFrames."""
