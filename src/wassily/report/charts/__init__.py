"""The geometry of the charts. Templates draw it, so that all text goes through their escaping.

A plotting library would add a second or more to every run, and would draw labels as shapes of
fixed size, which neither wrap nor reach a screen reader.
"""
