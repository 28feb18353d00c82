"""A base table from one's own experience: the laws, the tests of a graduation, and the finished table."""
