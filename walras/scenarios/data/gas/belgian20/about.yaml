source: >-
  De Wolf and Smeers 2000, Management Science 46(11), with compressor ratios from GasModels.jl. Prices are their
  dollars per million Btu, times 3.412142. The calorific value is assumed.
flow_unit: million m3/day
calorific_value: 40
