"""Finding sources from their tracts alone, where everyone has the same shares of them."""
