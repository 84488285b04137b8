"""Fitting the small models that the streaming stages carry as Python modules."""
