# The same studies and rules as the fluticasone text of the same year, with no figure for assay sensitivity.
extends: fluticasone-nasal-2015
id: mometasone-nasal-2015
title: FDA draft guidance on mometasone furoate monohydrate nasal spray
version: "2015"
superseded:  # The dates are second hand.
  version: "2015"
  revised: [February 2019, June 2020, May 2023]
pk: {max_lloq_pg_ml: null}
