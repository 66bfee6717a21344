# Yazdani-Damavandi et al. 2018, doi:10.1109/TPWRS.2017.2688344.
# Table numbers are that paper's. Whatever it does not print legibly is marked "assumed". Money is in dollars.
format: 1
description: A multi-energy player sets power, gas and heat prices for three local systems, and bids in the wholesale market
horizon: {periods: 24}
settings: {method: kkt, gap: 0.001}

# profiles.csv is assumed: the days of the 6-bus system and of the 8-node heat network, and a clear-day irradiance.
outcomes:
  weather:                          # all assumed
    samples: 1000
    keep: 3
    series:
      wind: {type: weibull_wind, scale: 8, shape: 2}
      sun:
        type: beta_solar
        mean: {file: profiles.csv, column: irradiance}
        deviation: {file: profiles.csv, column: irradiance, scale: 0.25}

markets:
  wholesale: {type: auction}
  gas_supply: {type: fixed, price: 25}
  power: {type: tariff, operator: player, price_max: 130}
  gas: {type: tariff, operator: player, price_max: 40}
  heat: {type: tariff, operator: player, price_max: 150}

agents:
  player:
    price_maker_in: [wholesale]
    assets:                         # the limits are assumed
      grid: {type: link, from: wholesale, to: power, mw: 150, reverse_mw: 60}
      pipeline: {type: link, from: gas_supply, to: gas, mw: 300}
      # Assumed: any answer can be served, by heat bought at the cap or dumped. The paper's player has neither.
      backup: {type: generator, at: heat, mw: 60, price: 150}
      dump: {type: load, at: heat, blocks: [{mw: 60, price: 0}]}

  # Table I. Assumed: the demands, the connections' limits, and the first CHP's power. Inputs are outputs over efficiency.
  system1:
    buses: [power, heat]
    assets:
      transformer: &transformer {type: link, from: power, to: own/power, mw: 50, reverse_mw: 20, efficiency: 0.95}
      pipes: &pipes {type: link, from: heat, to: own/heat, mw: 20, reverse_mw: 20, efficiency: 0.9}
      power_demand: &power {type: load, at: own/power, mw: {file: profiles.csv, column: power_share, scale: 30}}
      heat_demand: &heat {type: load, at: own/heat, mw: {file: profiles.csv, column: heat_share, scale: 22}}
      gas_demand: &gas {type: load, at: gas, mw: {file: profiles.csv, column: heat_share, scale: 5}}
      chp: {type: converter, from: gas, mw: 44.444, to: {own/power: 0.45, own/heat: 0.35}}
      boiler: {type: converter, from: gas, mw: 22.222, to: {own/heat: 0.9}}
      store: &store {type: storage, at: own/heat, mw: 15, mwh: 30, charge_efficiency: 0.81, discharge_efficiency: 0.9}
  system2:
    buses: [power, heat]
    assets:
      <<: &common {transformer: *transformer, pipes: *pipes, power_demand: *power, heat_demand: *heat, gas_demand: *gas}
      chp: {type: converter, from: gas, mw: 31.915, to: {own/power: 0.47, own/heat: 0.3}}
      boiler: {type: converter, from: gas, mw: 35.294, to: {own/heat: 0.85}}
      store: {<<: *store, at: own/power, mw: 10, mwh: 20}
  system3:
    buses: [power, heat]
    assets:
      <<: *common
      heat_demand: {<<: *heat, mw: {file: profiles.csv, column: heat_share, scale: 12}}
      boiler: {type: converter, from: gas, mw: 16.667, to: {own/heat: 0.9}}
      wind: {type: wind, at: own/power, mw: {outcome: weather.wind, scale: 30}}
      pv: {type: solar, at: own/power, mw: {outcome: weather.sun, scale: 30}}

  # Table II. The hourly factor on the retailers' 250 MW is assumed.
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
  retailer1: {type: load, at: wholesale, blocks: [{mw: &bid {file: profiles.csv, column: power_share, scale: 250}, price: 75}]}
  retailer2: {type: load, at: wholesale, blocks: [{mw: *bid, price: 70}]}
  retailer3: {type: load, at: wholesale, blocks: [{mw: *bid, price: 65}]}
  retailer4: {type: load, at: wholesale, blocks: [{mw: *bid, price: 60}]}
  retailer5: {type: load, at: wholesale, blocks: [{mw: *bid, price: 57}]}
  retailer6: {type: load, at: wholesale, blocks: [{mw: *bid, price: 53}]}
  retailer7: {type: load, at: wholesale, blocks: [{mw: *bid, price: 50}]}
  retailer8: {type: load, at: wholesale, blocks: [{mw: *bid, price: 50}]}
  retailer9: {type: load, at: wholesale, blocks: [{mw: *bid, price: 45}]}
  retailer10: {type: load, at: wholesale, blocks: [{mw: *bid, price: 40}]}

# The local systems' 90 MW at peak are 3.5% of all demand. In `large` the rest of the market is a sixteenth of its size,
# which makes that 36.5%. Prices are the same as with local systems sixteen times as large.
cases:
  small: {}
  large:
    agents.retailer*.blocks.1.mw.scale: 15.625
    agents.genco1.mw: 7.5
    agents.genco2.mw: 7.5
    agents.genco3.mw: 9.375
    agents.genco4.mw: 18.75
    agents.genco5.mw: 18.75
    agents.genco6.mw: 18.75
    agents.genco7.mw: 38.75
    agents.genco8.mw: 36.9375
    agents.genco9.mw: 21.875
    agents.genco10.mw: 50
    # Here the player also climbs the wholesale steps, and HiGHS cannot close the gap to 0.1% in minutes.
    settings.gap: 0.007
    settings.regret_tolerance: 0.004
