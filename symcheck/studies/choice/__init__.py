"""Which method suits an SDE: a shortlist from the atlas, and error against work for each."""
