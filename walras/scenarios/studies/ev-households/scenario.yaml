# Zeynali et al. 2022, doi:10.1016/j.apenergy.2022.119749. Table, figure and section numbers are that paper's, and
# "2023" is Nasiri et al. 2023, doi:10.1109/TII.2022.3166214, on the same provider. Money is in dollars.
# Each input is printed, derived (from what is printed), calibrated (to a named figure) or assumed.
format: 1
description: Households with EVs buy power and heat from a provider that is a price-maker in the wholesale market
horizon: {periods: 24}

# profiles.csv, all assumed: load_share is the day of the 6-bus system, and local_share that of the feeder in Zeynali et
# al. 2024 (doi:10.1016/j.ijepes.2024.109916, Table 2), each over its peak. The solar and wind shares add up to 1.
# The weather is that of energy-provider, with a mean of 0 °C.
markets:
  # The four networks are printed (Appendix C).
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
    # Derived: demand is 209.4 + 28.0 + 136.8 + 193.5 - 11.9 = 556 MWh (Table 3). Six feeders take 419 of them, the cars
    # about 40, and the homes' appliances the rest. That split is assumed.
    parallel: 6
    load_scale: {file: profiles.csv, column: local_share}
    # Printed: 1.2 in every line (Table C.7), which must be kA. The paper's feeder has one phase and no reactive power
    # (Eqs. 32-35), so that is 1.2 x 12.66 = 15.2 MW. No other line comes near it.
    limits: [{from: 1, to: 2, mw: 15.2}, {from: 2, to: 3, mw: 15.2}]
    interruption_price: 500         # printed (Section 4)
    interruption_mw: {7: 3, 8: 3, 24: 3, 25: 3, 30: 3, 31: 3, 32: 3}  # 3 MW printed (Table C.7); buses assumed
  heat:
    type: heat
    network: heat8
    operator: provider
    scale: 27                       # derived: a mean of 819 / 24 = 34 MW (see the homes) over the network's own 1.25
    load_scale: 0                   # printed: the homes are its whole load (Eq. 52)
    ambient_c: &outdoors {file: profiles.csv, column: outdoor_c}      # printed: pipes cool to the outdoor air (Eq. 47)
  gas:
    type: gas
    network: belgian20
    model: pressure                 # printed (Eqs. 38-42)
    operator: provider
    scale: 0.005                    # assumed, so that the CHP units load it
    load_scale: 0                   # printed: Eq. 42 has no other load
    wells: false

agents:
  # The 6-bus system's own units. Their offers are the published ones times 2.6, calibrated to the price paid in CS3:
  # 8,582 / 209.39 = 41 (Tables 2, 3).
  wholesale_gen1: {type: generator, at: wholesale/1, mw: 220, ramp_mw_per_h: 55, price: 35.14}
  wholesale_gen2: {type: generator, at: wholesale/2, mw: 100, ramp_mw_per_h: 50, price: 84.84}
  wholesale_gen3: {type: generator, at: wholesale/6, mw: 20, ramp_mw_per_h: 20, price: 46.01}
  # Printed: two load buses (2023, Section IV). Their peak, published as 102.4, is calibrated to Figs. 11 and 12, in
  # which the dearest unit runs and the price falls.
  wholesale_loads:
    assets:
      load4: &load {type: load, at: wholesale/4, mw: {file: profiles.csv, column: load_share, scale: 107}}
      load5: {<<: *load, at: wholesale/5}

  provider:
    price_maker_in: [wholesale]
    assets:
      substation: {type: link, from: wholesale/3, to: local/1, mw: 35, reverse_mw: 5}   # assumed
      # Printed: ramps and minimum times (Table C.4). Assumed: each unit's share of the region, gas node and first output.
      # Calibrated to the other units' cost (Table 2): two of the three are before the line 2-3.
      chp1:
        <<: &chp
          type: chp
          heat: heat/1
          # The upper edge is power = 13.4 - 0.178 x heat. Its slope is assumed: that of test unit A in Guo, Henwood and
          # van Ooijen 1996. Its level is derived: 723 MWh of heat go with 193.5 of power (Table 3). The most heat is
          # calibrated to the prices in CS2 (Figs. 9 and 12). The other corners are assumed.
          region: [{power: 3, heat: 0}, {power: 3, heat: 15}, {power: 6.87, heat: 36.7}, {power: 13.4, heat: 0}]
          fuel_per_power: 3.6       # assumed, with the next for an overall efficiency of about 85%
          fuel_per_heat: 0.46
          startup_fuel_mwh: 2       # assumed, like the next
          shutdown_fuel_mwh: 0.5
        fuel: gas/7
        power: local/2
        scale: 0.45
        ramp_mw_per_h: 4.5
        min_up_h: 2
        min_down_h: 2
        initial_mw: 3
      chp2: {<<: *chp, fuel: gas/16, power: local/19, scale: 0.45, ramp_mw_per_h: 4.5, initial_mw: 3}
      chp3: {<<: *chp, fuel: gas/20, power: local/30, scale: 0.1, ramp_mw_per_h: 0.8, initial_mw: 0.8}
      # Printed (Table C.4). The cost of a start is derived in energy-provider. Their buses are assumed.
      unit1: &unit {type: generator, at: local/14, mw: 7, min_mw: 0.75, ramp_mw_per_h: 1.8, price: 87, startup_cost: 25}
      unit2: {<<: *unit, at: local/32, ramp_mw_per_h: 0.5, price: 92}
      # Printed (Table C.7). Beyond the line 2-3: calibrated to the heat price's rise in CS2 (Fig. 12).
      boiler1: &boiler {type: electric_boiler, power: local/6, heat: heat/1, mw: 10}
      boiler2: {<<: *boiler, power: local/25}
      # Printed: the day's 136.85 MWh (Table 3). Derived: 205.27 / 136.85 = 1.5 (Table 2). Split and buses are assumed.
      pv1: &pv {type: solar, at: local/12, mw: {file: profiles.csv, column: solar_share, scale: 12}, price: 1.5}
      pv2: {<<: *pv, at: local/22}
      pv3: {<<: *pv, at: local/28}
      wind1: &wind {type: wind, at: local/17, mw: {file: profiles.csv, column: wind_share, scale: 33.6167}, price: 1.5}
      wind2: {<<: *wind, at: local/24}
      wind3: {<<: *wind, at: local/33}
      # Printed: the prices (2023, Section IV), taken per MWh as in energy-provider. The cheap well's capacity is
      # calibrated to the cost of gas (Table 2). The rest is assumed.
      well1: {type: gas_well, at: gas/8, mw: 20, price: 5}
      well2: {type: gas_well, at: gas/1, mw: 60, price: 7.5}

  # Printed: 6,000 homes and their comfort band (Section 4). Assumed: they are shared like the heat network's own loads.
  # Their buses and the fleets' are all beyond the line 2-3: calibrated to the prices in CS2 (Figs. 9 and 12).
  homes1:
    assets:
      heating: &heating
        type: buildings
        at: heat/5
        homes: 1200
        # Derived: CS1 takes 723.24 / (1 - 0.1173) = 819 MWh (Table 3, Fig. 13). Less the pipes' 14, that is 5.6 kW a
        # home, at 25 K. The units of Table C.6 cannot be right.
        resistance_k_per_kw: 4.45
        capacity_kwh_per_k: 4       # assumed, like the next two
        heating_kw: 9
        outdoor_c: *outdoors
        min_c: 18
        max_c: 25
      # Derived: 99 MWh in all, as above.
      appliances: &appliances {type: load, at: local/8, mw: {file: profiles.csv, column: local_share, scale: 1.05}}
  homes2: {assets: {heating: &heating2 {<<: *heating, at: heat/6}, appliances: &appliances2 {<<: *appliances, at: local/15}}}
  homes3: {assets: {heating: &heating3 {<<: *heating, at: heat/7}, appliances: &appliances3 {<<: *appliances, at: local/28}}}
  homes4: {assets: {heating: &heating4 {<<: *heating, at: heat/8}, appliances: &appliances4 {<<: *appliances, at: local/24}}}
  homes5: {assets: {heating: &heating5 {<<: *heating, at: heat/8}, appliances: &appliances5 {<<: *appliances, at: local/31}}}

  # Printed: 3,000 cars in five fleets (Section 4). Assumed: equal fleets, and home charging counts for the travel survey.
  fleet1: &fleet
    type: ev_fleet
    at: local/8
    vehicles: 600
    battery_kwh: 30                 # printed (Table C.5), like the next three
    charger_kw: 10
    efficiency: 0.95
    battery_cost_per_kwh: 400
    kwh_per_mile: 0.6               # derived: Table C.5's 0.3, times two days' driving (Fig. 5) for our data's one
    wear_depths: [0.01, 0.03, 0.08, 0.2, 0.4]   # assumed, so that wear starts near zero as in Eq. 11
    min_soc: 0.2                    # assumed
    # Calibrated: CS2 takes 11 MWh less from the other units and 1 more from the market (Fig. 8), a tenth of the batteries.
    desired_soc: 0.9
    travel: &travel {data: home-charging, clusters: 5, cluster: 1}
  fleet2: &fleet2 {<<: *fleet, at: local/15, travel: {<<: *travel, cluster: 2}}
  fleet3: &fleet3 {<<: *fleet, at: local/28, travel: {<<: *travel, cluster: 3}}
  fleet4: &fleet4 {<<: *fleet, at: local/24, travel: {<<: *travel, cluster: 4}}
  fleet5: &fleet5 {<<: *fleet, at: local/31, travel: {<<: *travel, cluster: 5}}

cases:                              # printed: CS1 to CS4 (Section 4), and a budget of Table 3 on Eq. 54's cost
  uncoordinated: {agents.fleet*.charging: dumb, agents.homes*.assets.heating.min_c: 25}
  smart: {agents.homes*.assets.heating.min_c: 25}
  flexible: {}
  igdt: {agents.provider.igdt: {budget: 0.05, customers: false}}
  # The paper's first level as one price-maker: an aggregator of all homes and cars foresees the prices of power and heat.
  local-maker:
    settings.search: local
    # Assumed: heat can be let go. The homes are the network's only load, so its price would otherwise have no floor.
    markets.heat.price_floor: 0
    agents.homes*: null
    agents.fleet*: null
    agents.households:
      price_maker_in: [local, heat]
      assets: {heating1: *heating, heating2: *heating2, heating3: *heating3, heating4: *heating4, heating5: *heating5,
               appliances1: *appliances, appliances2: *appliances2, appliances3: *appliances3,
               appliances4: *appliances4, appliances5: *appliances5,
               fleet1: *fleet, fleet2: *fleet2, fleet3: *fleet3, fleet4: *fleet4, fleet5: *fleet5}
