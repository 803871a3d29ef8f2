"""The job file: its keys (`schema`), and reading and writing it (`files`)."""
