"""The values that the readers hand on: a table, its margins, supply and use, groups, regions."""
