"""The best subset of the devices, by branch and bound on the certified solver's prices."""
