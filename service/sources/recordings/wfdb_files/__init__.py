"""WFDB records and annotations.

The wfdb package is the check in the tests, not the reader: it can read a record in pieces only if
the header's length is there and right, and not in format 8, and it takes a micro sign's "µV" for "V".
"""
