"""`stress --problems`: small problems with known answers, restated to mislead the judge."""
