# Plant location by a Perl program that serves each customer from the cheapest site.
_target_: solvers.external.solve
command: [perl, nearest.pl, "{instance}", "{solution}"]  # paths start at the working directory
