"""Which projection is meant: the request, the grammar of names, the one resolver, and a file for each family."""
