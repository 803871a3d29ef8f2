"""Supply and use tables, and the tables that lie over their uses."""
