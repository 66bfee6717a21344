# Zeynali et al. 2022, doi:10.1016/j.apenergy.2022.119749.
# Table numbers are that paper's. Whatever it does not print is marked "assumed". Money is in dollars.
format: 1
description: Households with EVs buy power and heat from a provider that is a price-maker in the wholesale market
horizon: {periods: 24}

# profiles.csv: load_share is the day of the 6-bus system and gas_share that of the 8-node heat network, each over its
# peak. The outdoor temperature and the shapes of solar and wind output are assumed.
markets:
  wholesale:
    type: nodal
    network: iit6
    load_scale: &day {file: profiles.csv, column: load_share}
    price_cap: 500                  # assumed
  local:
    type: feeder
    network: ieee33
    operator: provider
    load_owner: provider
    parallel: 5                     # assumed, from the size of the paper's daily energies
    load_scale: *day
    interruption_price: 500
  heat:
    type: heat
    network: heat8
    operator: provider
    scale: 25                       # assumed, to serve 6,000 homes
    load_scale: 0                   # the homes below are its whole load
  gas:
    type: gas
    network: belgian20
    model: pressure
    operator: provider
    scale: 0.005                    # assumed, so that the CHP units load it
    load_scale: 0                   # Eq. 42 has no other load
    wells: false

agents:
  provider:
    price_maker_in: [wholesale]
    assets:
      substation: {type: link, from: wholesale/3, to: local/1, mw: 35, reverse_mw: 5}   # assumed
      # Ramps and minimum times are Table C.4. Assumed: the places, the fuel use, the initial outputs, and the
      # regions, which are the test units A, B and D of Guo, Henwood and van Ooijen 1996 and later, scaled down.
      chp1:
        <<: &chp {type: chp, heat: heat/1, fuel_per_power: 2.41, fuel_per_heat: 0.31, startup_fuel_mwh: 2,
                  shutdown_fuel_mwh: 0.5}
        fuel: gas/7
        power: local/6
        region: [{power: 98.8, heat: 0}, {power: 81, heat: 104.8}, {power: 215, heat: 180},
                 {power: 247, heat: 0}]
        scale: 0.04
        ramp_mw_per_h: 4.5
        min_up_h: 2
        min_down_h: 2
        initial_mw: 5
      chp2:
        <<: *chp
        fuel: gas/16
        power: local/25
        region: [{power: 44, heat: 0}, {power: 44, heat: 15.9}, {power: 40, heat: 75},
                 {power: 110.2, heat: 135.6}, {power: 125.8, heat: 32.4}, {power: 125.8, heat: 0}]
        scale: 0.08
        ramp_mw_per_h: 4.5
        initial_mw: 5
      chp3:
        <<: *chp
        fuel: gas/20
        power: local/30
        region: [{power: 35, heat: 0}, {power: 35, heat: 20}, {power: 90, heat: 45},
                 {power: 90, heat: 25}, {power: 105, heat: 0}]
        scale: 0.04
        ramp_mw_per_h: 0.8
        initial_mw: 2
      # These units and boilers are Tables C.4 and C.7. Their buses and start-up costs are assumed.
      unit1: &unit {type: generator, at: local/14, mw: 7, min_mw: 0.75, ramp_mw_per_h: 1.8, price: 87, startup_cost: 15}
      unit2: {<<: *unit, at: local/32, ramp_mw_per_h: 0.5, price: 92}
      boiler1: &boiler {type: electric_boiler, power: local/2, heat: heat/1, mw: 10}
      boiler2: {<<: *boiler, power: local/19}
      # The day's 136.85 MWh and their price are those of Nasiri et al. 2023. The split, shapes and buses are assumed.
      pv1: &pv {type: solar, at: local/12, mw: {file: profiles.csv, column: solar_share, scale: 12}, price: 1.25}
      pv2: {<<: *pv, at: local/22}
      pv3: {<<: *pv, at: local/28}
      wind1: &wind {type: wind, at: local/17, mw: {file: profiles.csv, column: wind_share, scale: 33.6167}, price: 1.25}
      wind2: {<<: *wind, at: local/24}
      wind3: {<<: *wind, at: local/33}
      # Prices are 5 and 7.5 per thousand cubic feet (Nasiri et al. 2023), at an assumed 0.304 MWh. The rest is assumed.
      well1: {type: gas_well, at: gas/8, mw: 30, price: 16.45}
      well2: {type: gas_well, at: gas/1, mw: 60, price: 24.67}

  # 6,000 homes, shared like the heat network's own loads. Their buses and their electric load are assumed.
  homes1:
    assets:
      heating: &heating
        type: buildings
        at: heat/5
        homes: 1200
        resistance_k_per_kw: 6      # assumed, like the next two: the printed units cannot be right
        capacity_kwh_per_k: 4
        heating_kw: 9
        outdoor_c: {file: profiles.csv, column: outdoor_c}
        min_c: 18
        max_c: 25
      appliances: &appliances {type: load, at: local/8, mw: {file: profiles.csv, column: load_share, scale: 1}}
  homes2: {assets: {heating: {<<: *heating, at: heat/6}, appliances: {<<: *appliances, at: local/15}}}
  homes3: {assets: {heating: {<<: *heating, at: heat/7}, appliances: {<<: *appliances, at: local/21}}}
  homes4: {assets: {heating: {<<: *heating, at: heat/8}, appliances: {<<: *appliances, at: local/24}}}
  homes5: {assets: {heating: {<<: *heating, at: heat/8}, appliances: {<<: *appliances, at: local/31}}}

  # 3,000 cars of Table C.5, in equal fleets. Home charging counts stand in for the paper's travel survey.
  fleet1: &fleet
    type: ev_fleet
    at: local/8
    vehicles: 600
    battery_kwh: 30
    charger_kw: 10
    kwh_per_mile: 0.3
    efficiency: 0.95
    battery_cost_per_kwh: 400
    min_soc: 0.2                    # assumed
    travel: &travel {data: home-charging, clusters: 5, cluster: 1}
  fleet2: {<<: *fleet, at: local/15, travel: {<<: *travel, cluster: 2}}
  fleet3: {<<: *fleet, at: local/21, travel: {<<: *travel, cluster: 3}}
  fleet4: {<<: *fleet, at: local/24, travel: {<<: *travel, cluster: 4}}
  fleet5: {<<: *fleet, at: local/31, travel: {<<: *travel, cluster: 5}}

cases:
  uncoordinated: {agents.fleet*.charging: dumb, agents.homes*.assets.heating.min_c: 25}
  smart: {agents.homes*.assets.heating.min_c: 25}
  flexible: {}
  igdt: {agents.provider.igdt: {budget: 0.05}}
