"""Clinical endpoint studies.

Every analysis reads the subject table, which `subjects` describes. The package `rhinitis` derives that table's
endpoints and populations from symptom diaries, and `outcomes` from a table of any measurements.
"""
