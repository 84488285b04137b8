"""Delimited text, one sample to a row, as devices and spreadsheets save it.

`dialect` finds how cells are written, `layout` which rows and columns hold what, `rows` reads
them, and `timing` finds the rate and the gaps.
"""
