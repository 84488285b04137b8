"""WFDB records and annotations.

The wfdb package is the check in the tests, not the reader. It reads a record in pieces only if the
header's length is there and right, never in format 8, and it takes "µV" for "V".
"""
