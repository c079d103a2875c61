"""Monte-Carlo studies: Study → rows on disk → statistics → tables, figures and a report.

The public names are exported by `fl_alloc.experiments`.
"""
