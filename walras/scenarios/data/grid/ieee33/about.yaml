source: >-
  Baran and Wu 1989, "Network reconfiguration in distribution systems for loss reduction and load balancing",
  with the figures as in MATPOWER. Open tie lines are left out.
impedances: ohm
base_kv: 12.66
