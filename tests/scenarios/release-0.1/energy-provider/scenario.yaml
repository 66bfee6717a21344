# Nasiri et al. 2023, doi:10.1109/TII.2022.3166214.
# Whatever that paper does not print is marked "assumed". Money is in dollars.
format: 1
description: A provider of power and heat that is a price-maker in both the electricity and the gas market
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
    parallel: 9                     # assumed, from the size of the paper's daily energies
    load_scale: *day
    interruption_price: 180
  heat:
    type: heat
    network: heat8
    operator: provider
    scale: 25                       # assumed, to serve 6,000 homes
    load_scale: 0                   # the homes below are its whole load
  gas:
    type: gas
    network: belgian20
    model: transport                # each pipe carries what its pressure limits allow
    scale: 0.05                     # assumed, so that the provider matters on the network's weakest branch
    load_scale: {file: profiles.csv, column: gas_share}
    wells: false
    price_cap: 200                  # assumed

agents:
  provider:
    price_maker_in: [wholesale, gas]
    assets:
      substation: {type: link, from: wholesale/3, to: local/1, mw: 35, reverse_mw: 5}   # assumed
      # Ramps and minimum times are those of Zeynali et al. 2022. Assumed: the places, the fuel use, the initial outputs, and the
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
      # These units and boilers are those of Zeynali et al. 2022. Their buses and start-up costs are assumed.
      unit1: &unit {type: generator, at: local/14, mw: 7, min_mw: 0.75, ramp_mw_per_h: 1.8, price: 87, startup_cost: 15}
      unit2: {<<: *unit, at: local/32, ramp_mw_per_h: 0.5, price: 92}
      boiler1: &boiler {type: electric_boiler, power: local/2, heat: heat/1, mw: 10}
      boiler2: {<<: *boiler, power: local/19}
      # The day's 136.85 MWh and their price are those of Nasiri et al. 2023. The split, shapes and buses are assumed.
      pv1: &pv {type: solar, at: local/12, mw: {file: profiles.csv, column: solar_share, scale: 12}, price: 1.25}
      pv2: {<<: *pv, at: local/22}
      pv3: {<<: *pv, at: local/28}
      wind1: &wind {type: wind, at: local/17, mw: {file: profiles.csv, column: wind_share, scale: 25.2125}, price: 1.25}
      wind2: {<<: *wind, at: local/24}
      wind3: {<<: *wind, at: local/33}
      wind4: {<<: *wind, at: local/9}
      store: {type: gas_storage, at: gas/7, mwh: 60, injection_mw: 8, withdrawal_mw: 8, price: 1}   # assumed

  # Prices are 5 and 7.5 per thousand cubic feet, at an assumed 0.304 MWh. Nodes and capacities are assumed.
  well1: {type: gas_well, at: gas/8, mw: 740, price: 16.45}
  well2: {type: gas_well, at: gas/1, mw: 800, price: 24.67}

  # 6,000 homes, shared like the heat network's own loads.
  homes1: &homes
    type: buildings
    at: heat/5
    homes: 1200
    resistance_k_per_kw: 6      # assumed, like the next two: the printed units cannot be right
    capacity_kwh_per_k: 4
    heating_kw: 9
    outdoor_c: {file: profiles.csv, column: outdoor_c}
    min_c: 18
    max_c: 25
  homes2: {<<: *homes, at: heat/6}
  homes3: {<<: *homes, at: heat/7}
  homes4: {<<: *homes, at: heat/8, homes: 2400}

  # The price is the paper's. Sizes, shares and buses are assumed.
  shiftable1: &shiftable
    {type: shiftable_load, at: local/8, mw: {file: profiles.csv, column: load_share, scale: 3}, share: 0.2, price: 2}
  shiftable2: {<<: *shiftable, at: local/24}
  shiftable3: {<<: *shiftable, at: local/30}

cases:
  rigid: {agents.homes*.min_c: 25, agents.shiftable*.share: 0}
  flexible-heat: {agents.shiftable*.share: 0}
  flexible-both: {}
  igdt: {agents.provider.igdt: {budget: 0.05}}
