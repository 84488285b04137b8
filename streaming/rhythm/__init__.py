"""AF and flutter from a surface ECG, or from beat times alone."""
