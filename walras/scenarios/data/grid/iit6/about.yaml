source: >-
  Fu, Shahidehpour and Li, "Security-constrained unit commitment with AC constraints". Loads are those of the peak
  hour, 256 MW. Offers are the linear terms of the cost curves. Minimum outputs are left out.
base_mva: 100
