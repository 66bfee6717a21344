source: >-
  Ordoudis, Pinson, Morales and Zugno, "An updated version of the IEEE RTS 24-bus system".
  Loads are those of the peak hour, 2,650.5 MW. Minimum outputs and initial states are left out.
base_mva: 100
