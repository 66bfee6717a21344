# Yazdani-Damavandi et al. 2018, doi:10.1109/TPWRS.2017.2688344. Money is in dollars.
# Each input is printed in that paper, derived from what it prints, calibrated to one of its findings, or assumed.
# All calibration is on the case `small`.
format: 1
description: A multi-energy player sets power, gas and heat prices for three local systems, and bids in the wholesale market
horizon: {periods: 24}              # printed (Section VI-B)
settings: {method: kkt, price_making: stages, tariff_search: learning}

# The columns of profiles.csv:
#   power_share   assumed: the day of the 6-bus system. It peaks in hours 14-17, as printed (Section VI-C)
#   local_share   calibrated: the same, times 0.7 until hour 13, so that power reaches its cap in hour 14 (Fig. 4)
#   heat_share    printed: greatest in hours 11-13 (Section VI-C). Calibrated: above the CHPs' heat in hours 2-13,
#                 and below it afterwards (Fig. 6)
#   gas_share     assumed: the day of the 8-node heat network
#   irradiance    assumed: a clear day
outcomes:
  weather:                          # printed: the distributions and the reduction (Appendix C); assumed: the numbers
    samples: 1000
    keep: 3
    series:
      wind: {type: weibull_wind, scale: 8, shape: 2}
      sun:
        type: beta_solar
        mean: {file: profiles.csv, column: irradiance}
        deviation: {file: profiles.csv, column: irradiance, scale: 0.25}

markets:                            # printed (Section VI-A); assumed: no price is below 0
  wholesale: {type: auction}
  gas_supply: {type: fixed, price: 25}
  power: {type: tariff, operator: player, price_max: 130}
  gas: {type: tariff, operator: player, price_max: 40}
  heat: {type: tariff, operator: player, price_max: 150}

agents:
  player:
    price_maker_in: [wholesale]
    # Printed: it only passes heat on (Eq. 4), so it has no asset there. Assumed: the limits.
    assets:
      grid: {type: link, from: wholesale, to: power, mw: 150, reverse_mw: 60}
      pipeline: {type: link, from: gas_supply, to: gas, mw: 300}

  # Printed (Table I): all efficiencies, the stores, and wind and PV. A converter's `mw` is its gas, derived from that
  # table's outputs. Assumed: the connections' limits, the sizes of the gas and heat demands, and equal power demands.
  system1:
    buses: [power, heat]
    assets:
      transformer: &transformer {type: link, from: power, to: own/power, mw: 50, reverse_mw: 20, efficiency: 0.95}
      pipes: &pipes {type: link, from: heat, to: own/heat, mw: 20, reverse_mw: 20, efficiency: 0.9}
      # Calibrated with local_share: high enough for the cap to pay in all of hours 14-24 (Fig. 4).
      power_demand: &power {type: load, at: own/power, mw: {file: profiles.csv, column: local_share, scale: 35}}
      heat_demand: &heat {type: load, at: own/heat, mw: {file: profiles.csv, column: heat_share, scale: 22}}
      gas_demand: &gas {type: load, at: gas, mw: {file: profiles.csv, column: gas_share, scale: 5}}
      # 30 MW of heat / 0.35. Assumed: its limit on power, which is not legible, does not bind first.
      chp: {type: converter, from: gas, mw: 85.714, to: {own/power: 0.45, own/heat: 0.35}}
      boiler: {type: converter, from: gas, mw: 22.222, to: {own/heat: 0.9}}     # 20 / 0.9
      store: &store {type: storage, at: own/heat, mw: 15, mwh: 30, charge_efficiency: 0.81, discharge_efficiency: 0.9}
  system2:
    buses: [power, heat]
    assets:
      <<: &common {transformer: *transformer, pipes: *pipes, power_demand: *power, heat_demand: *heat, gas_demand: *gas}
      # 15 MW of power / 0.47. That binds long before its 22 MW of heat.
      chp: {type: converter, from: gas, mw: 31.915, to: {own/power: 0.47, own/heat: 0.3}}
      boiler: {type: converter, from: gas, mw: 35.294, to: {own/heat: 0.85}}    # 30 / 0.85
      store: {<<: *store, at: own/power, mw: 10, mwh: 20}
  system3:
    buses: [power, heat]
    assets:
      <<: *common
      heat_demand: {<<: *heat, mw: {file: profiles.csv, column: heat_share, scale: 12}}
      boiler: {type: converter, from: gas, mw: 16.667, to: {own/heat: 0.9}}     # 15 / 0.9
      wind: {type: wind, at: own/power, mw: {outcome: weather.wind, scale: 30}}
      pv: {type: solar, at: own/power, mw: {outcome: weather.sun, scale: 30}}

  # Printed (Table II): each genco's units times their size, and all prices.
  genco1: {type: generator, at: wholesale, mw: 120, price: 40}
  genco2: {type: generator, at: wholesale, mw: 120, price: 40}
  genco3: {type: generator, at: wholesale, mw: 150, price: 65}
  genco4: {type: generator, at: wholesale, mw: 300, price: 0}
  genco5: {type: generator, at: wholesale, mw: 300, price: 23}
  genco6: {type: generator, at: wholesale, mw: 300, price: 35}
  genco7: {type: generator, at: wholesale, mw: 620, price: 20}
  genco8: {type: generator, at: wholesale, mw: 591, price: 33}
  genco9: {type: generator, at: wholesale, mw: 350, price: 19}
  genco10: {type: generator, at: wholesale, mw: 800, price: 8}
  # Printed: 250 MW each, times an hourly factor (Eq. 55). Calibrated: that factor peaks at 1.5, so that the midday price
  # is above the 35.7 that the first CHP's power costs the player, net of its gas margin. Else it would not export (Fig. 5).
  retailer1: {type: load, at: wholesale, blocks: [{mw: &bid {file: profiles.csv, column: power_share, scale: 375}, price: 75}]}
  retailer2: {type: load, at: wholesale, blocks: [{mw: *bid, price: 70}]}
  retailer3: {type: load, at: wholesale, blocks: [{mw: *bid, price: 65}]}
  retailer4: {type: load, at: wholesale, blocks: [{mw: *bid, price: 60}]}
  retailer5: {type: load, at: wholesale, blocks: [{mw: *bid, price: 57}]}
  retailer6: {type: load, at: wholesale, blocks: [{mw: *bid, price: 53}]}
  retailer7: {type: load, at: wholesale, blocks: [{mw: *bid, price: 50}]}
  retailer8: {type: load, at: wholesale, blocks: [{mw: *bid, price: 50}]}
  retailer9: {type: load, at: wholesale, blocks: [{mw: *bid, price: 45}]}
  retailer10: {type: load, at: wholesale, blocks: [{mw: *bid, price: 40}]}

# Derived: the systems' peak of 105 MW is 105 / (105 + 3,750) = 2.7% of all demand. In `large` the rest of the market is a
# twentieth of its size, which makes that 35.9%, beyond the 35% of Section VI-C. Prices are the same as with local systems
# twenty times as large.
cases:
  small: {}
  large:
    agents.retailer*.blocks.1.mw.scale: 18.75
    agents.genco1.mw: 6
    agents.genco2.mw: 6
    agents.genco3.mw: 7.5
    agents.genco4.mw: 15
    agents.genco5.mw: 15
    agents.genco6.mw: 15
    agents.genco7.mw: 31
    agents.genco8.mw: 29.55
    agents.genco9.mw: 17.5
    agents.genco10.mw: 40
  larger:                           # assumed: a fortieth, so 52.8%
    agents.retailer*.blocks.1.mw.scale: 9.375
    agents.genco1.mw: 3
    agents.genco2.mw: 3
    agents.genco3.mw: 3.75
    agents.genco4.mw: 7.5
    agents.genco5.mw: 7.5
    agents.genco6.mw: 7.5
    agents.genco7.mw: 15.5
    agents.genco8.mw: 14.775
    agents.genco9.mw: 8.75
    agents.genco10.mw: 20
