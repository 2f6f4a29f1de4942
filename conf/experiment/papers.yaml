# All five papers: each method beside ours, with the printed figures where the paper has them.
include: [yanev, altman, klafszky, goldengorin, emelichev]
