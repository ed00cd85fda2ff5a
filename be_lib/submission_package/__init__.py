"""The package for FDA: a revision's reports, CDISC datasets and an independent program, in the folders of an eCTD."""
