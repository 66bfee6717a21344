source: >-
  Baran and Wu 1989, "Optimal capacitor placement on radial distribution systems",
  with the figures as in MATPOWER. Open tie lines are left out.
impedances: ohm
base_kv: 12.66
