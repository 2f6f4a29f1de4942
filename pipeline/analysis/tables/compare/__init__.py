"""Two studies, or two selections of one, paired by instance."""
