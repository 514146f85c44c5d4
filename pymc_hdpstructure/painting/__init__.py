"""Local ancestry at every input site, from a posterior that may have seen only some."""
