# Nasiri et al. 2023, doi:10.1109/TII.2022.3166214. Table, figure and section numbers are that paper's, and "2022" is
# Zeynali et al. 2022, doi:10.1016/j.apenergy.2022.119749, on the same provider. Money is in dollars.
# Each input is printed, derived (from what is printed), calibrated (to a named figure) or assumed.
format: 1
description: A provider of power and heat that is a price-maker in both the electricity and the gas market
horizon: {periods: 24}

# profiles.csv, all assumed: load_share is the day of the 6-bus system, and local_share that of the feeder in Zeynali et
# al. 2024 (doi:10.1016/j.ijepes.2024.109916, Table 2), each over its peak. The solar and wind shares add up to 1.
markets:
  # The four networks are printed (Section IV).
  wholesale:
    type: nodal
    network: iit6
    load_scale: 0                   # its loads and generators are agents below
    generators: false
    price_cap: 500                  # assumed
  local:
    type: feeder
    network: ieee33
    operator: provider
    load_owner: provider
    # Derived: demand is 465.7 + 136.8 + 447.2 + 30.4 - 20.0 = 1,060 MWh (Tables IV, V). Eleven feeders take 769 of
    # them, and the shiftable loads the other 291. That split is calibrated to the 56.09 / 2 = 28 MWh shifted (Table II).
    parallel: 11
    load_scale: {file: profiles.csv, column: local_share}
    # Derived: a line inside the feeder is at its limit (Eq. 33), since load is cut while imports can still rise by
    # 24% (Table V). The line is assumed, and its limit calibrated to CS1's total cost (Table II).
    limits: [{from: 2, to: 3, ka: 0.106}]
    interruption_price: 180         # printed (Section IV)
    interruption_mw: {7: 3, 8: 3, 24: 3, 25: 3, 30: 3, 31: 3, 32: 3}  # 3 MW printed (2022, Table C.7); buses assumed
  heat:
    type: heat
    network: heat8
    operator: provider
    scale: 7                        # derived: the homes' mean 8.3 MW at 25 °C over the network's own 1.25, rounded up
    load_scale: 0                   # printed: the homes are its whole load (Eq. 45)
    ambient_c: &outdoors {file: profiles.csv, column: outdoor_c}      # printed: pipes cool to the outdoor air (Eq. 42)
  gas:
    type: gas
    network: belgian20
    model: transport                # printed (Eqs. 55, 56); assumed: a pipe carries what its pressure limits allow
    load_scale: 1                   # assumed: the network's published demand, in every hour
    wells: false                    # printed: there are two, below
    price_cap: 200                  # assumed

agents:
  # The 6-bus system's own units. Their offers are the published ones times 1.17, calibrated to the mean price in CS1:
  # 438.47 / 24 / (1 - 0.0589) = 19.4 (Table V, Fig. 10).
  wholesale_gen1: {type: generator, at: wholesale/1, mw: 220, ramp_mw_per_h: 55, price: 15.81}
  wholesale_gen2: {type: generator, at: wholesale/2, mw: 100, ramp_mw_per_h: 50, price: 38.18}
  wholesale_gen3: {type: generator, at: wholesale/6, mw: 20, ramp_mw_per_h: 20, price: 20.71}
  # Printed: two load buses (Section IV), so the provider is taken to replace the third. Their peak, published as 102.4,
  # is calibrated to Fig. 10: it puts a step of the price within the provider's reach.
  wholesale_loads:
    assets:
      load4: &load {type: load, at: wholesale/4, mw: {file: profiles.csv, column: load_share, scale: 101}}
      load5: {<<: *load, at: wholesale/5}

  provider:
    price_maker_in: [wholesale, gas]
    assets:
      substation: {type: link, from: wholesale/3, to: local/1, mw: 35, reverse_mw: 5}   # assumed
      # Printed: ramps and minimum times (2022, Table C.4). Calibrated: the scales, to each unit's energy (Table V).
      # Calibrated to Figs. 3 and 4: units 1 and 3, which flexible heat frees, are before the limited line.
      # Calibrated to Table V: unit 3 is at the end of the gas network's weakest branch.
      chp1:
        <<: &chp
          type: chp
          heat: heat/1
          # Assumed: test unit C of the CHP dispatch literature, which is convex as Eqs. 3-6 need.
          region: [{power: 20, heat: 0}, {power: 10, heat: 40}, {power: 45, heat: 55}, {power: 60, heat: 0}]
          # Calibrated to the rise in gas purchases (Table II), which needs units that pay at the night's price.
          fuel_per_power: 2.1
          fuel_per_heat: 0.31       # assumed, like the next three
          startup_fuel_mwh: 2
          shutdown_fuel_mwh: 0.5
          initial_mw: 3
        fuel: gas/7                 # assumed
        power: local/2
        scale: 0.07
        ramp_mw_per_h: 4.5
        min_up_h: 2
        min_down_h: 2
      chp2: {<<: *chp, fuel: gas/16, power: local/25, scale: 0.087, ramp_mw_per_h: 4.5}   # its gas node is assumed
      chp3: {<<: *chp, fuel: gas/20, power: local/20, scale: 0.063, ramp_mw_per_h: 0.8}
      # Printed (2022, Table C.4). Derived: 15,246.6 - 87 x 80.4 - 92 x 89.15 = 50 for two starts (Tables II, V).
      # Their buses, beyond the limited line, are assumed.
      unit1: &unit {type: generator, at: local/14, mw: 7, min_mw: 0.75, ramp_mw_per_h: 1.8, price: 87, startup_cost: 25}
      unit2: {<<: *unit, at: local/32, ramp_mw_per_h: 0.5, price: 92}
      # Printed (2022, Table C.7). Beyond the limited line: calibrated to the fall in interruptions in CS2 (Table II).
      boiler1: &boiler {type: electric_boiler, power: local/6, heat: heat/1, mw: 10}
      boiler2: {<<: *boiler, power: local/25}
      # Printed: the day's 136.85 MWh (Table IV) and the price (Section IV). The split and the buses are assumed.
      pv1: &pv {type: solar, at: local/12, mw: {file: profiles.csv, column: solar_share, scale: 12}, price: 1.25}
      pv2: {<<: *pv, at: local/22}
      pv3: {<<: *pv, at: local/28}
      wind1: &wind {type: wind, at: local/17, mw: {file: profiles.csv, column: wind_share, scale: 25.2125}, price: 1.25}
      wind2: {<<: *wind, at: local/24}
      wind3: {<<: *wind, at: local/33}
      wind4: {<<: *wind, at: local/9}

  # Printed: 5 and 7.5 a kcf (Section IV). Derived: 739.5 kcf make 277.6 MWh of power and the heat (Table V), so the
  # paper's kcf works as a MWh of fuel. Nodes and capacities are assumed, with the dear well always needed (Section IV).
  well1: {type: gas_well, at: gas/8, mw: 10000, price: 5}
  well2: {type: gas_well, at: gas/1, mw: 20000, price: 7.5}
  # Printed: the store is the market's (Eqs. 53, 58-62). Its node, size and price are assumed.
  store: {type: gas_storage, at: gas/5, mwh: 20000, injection_mw: 2000, withdrawal_mw: 2000, price: 0.5}

  # Printed: 6,000 homes and their comfort band (Section IV). Assumed: they are shared like the heat network's own loads.
  homes1: &homes
    type: buildings
    at: heat/5
    homes: 1200
    resistance_k_per_kw: 18         # printed (2022, Table C.6), in a unit that cannot be right; this one is assumed
    capacity_kwh_per_k: 0.6         # assumed, like the next two
    heating_kw: 9
    outdoor_c: *outdoors
    min_c: 18
    max_c: 25
  homes2: {<<: *homes, at: heat/6}
  homes3: {<<: *homes, at: heat/7}
  homes4: {<<: *homes, at: heat/8, homes: 2400}

  # Printed: the price (Section IV). Derived: 291 MWh in all, as above. The share is assumed. Only one of the three is
  # beyond the limited line: calibrated to the interruptions that remain in CS3 (Table II).
  shiftable1: &shiftable
    {type: shiftable_load, at: local/8, mw: {file: profiles.csv, column: local_share, scale: 5.15}, share: 0.2, price: 2}
  shiftable2: {<<: *shiftable, at: local/19}
  shiftable3: {<<: *shiftable, at: local/21}

cases:                              # printed: CS1 to CS4 (Section IV), and a budget of Table III
  rigid: {agents.homes*.min_c: 25, agents.shiftable*.share: 0}
  flexible-heat: {agents.shiftable*.share: 0}
  flexible-both: {}
  igdt: {agents.provider.igdt: {budget: 0.05}}
  # Not in the paper, so all of it is assumed: gas at 5 covers the others' 21,434.26 MW, and leaves the provider 22.74
  # of the 26 that it would take. The store is left out, since it joins the hours and makes the search far longer.
  scarce-cheap-gas:
    agents.well2.price: 5
    agents.well2.mw: 11457
    agents.well3: {type: gas_well, at: gas/1, mw: 20000, price: 7.5}
    agents.store: null
