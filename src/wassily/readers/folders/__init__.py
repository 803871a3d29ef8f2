"""Tables that are kept as several files, as databases and other tools save them."""
