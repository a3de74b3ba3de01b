"""The contingency search: before any sampling, find the ways to fail that carry risk, however rare they are."""
