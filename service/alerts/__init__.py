"""The alert policy: which findings deserve a nurse's attention, and when."""
