"""Rate and organisation of the atria while AF lasts."""
