"""Monte-Carlo studies: Study → rows on disk → statistics.

`display.studies` makes their tables, figures and report. The public names are exported by
`fl_alloc.experiments`.
"""
