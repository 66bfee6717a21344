# Rashidizadeh-Kermani et al. 2018, doi:10.3390/en11092413. Money is in euros.
# Each input is printed in that paper, derived from what it prints, calibrated to one of its figures, or assumed.
# All calibration is on the case `neutral`, except for the day-ahead price's sigma.
format: 1
description: An EV aggregator sets charging and discharging prices against three rivals, under price risk
horizon: {periods: 24}              # printed (Section 3.1)
settings: {method: kkt, tariff_search: learning}

# profiles.csv is assumed: the mean day-ahead price below, and a demand of 2 MWh that peaks at night and at noon.
outcomes:
  market:
    samples: 200                    # printed (Section 3.1), like the 7
    keep: 7
    # Eq. 9 needs outcomes that share a day-ahead price. Assumed: 7 outcomes of balancing follow each of them.
    branches: [up, down]
    series:
      # Assumed: the paper has Nord Pool's prices but prints none. Walras fitted this to DK2's hourly prices of 2017.
      day_ahead:
        <<: &noise {type: arima, ar: [0.8416, 0.0528], ma: [0.2301], sigma: 3.701}
        sigma: 1.85                 # calibrated: half of DK2's, so that up-purchases rise with beta (Table 1)
        daily_mean: [25.07, 24.00, 23.42, 23.66, 25.07, 28.69, 33.21, 37.19, 37.73, 36.83, 36.05, 34.60,
                     33.19, 32.65, 32.28, 32.95, 35.95, 39.31, 39.24, 35.93, 33.48, 31.42, 28.73, 26.53]
      # Printed (Section 3.2): a little below the day-ahead price from 08:00 to 11:00, and steadier than it.
      # Assumed: 1 below it then, DK2's mean premium above it otherwise, and half its sigma.
      up:
        <<: *noise
        sigma: 0.925
        daily_mean: [27.03, 26.38, 26.01, 25.77, 26.80, 30.61, 36.78, 42.33, 36.73, 35.83, 35.05, 38.83,
                     37.00, 35.39, 34.94, 35.58, 38.94, 43.98, 44.19, 40.48, 36.99, 34.66, 31.83, 28.63]
      # Derived: a series of its own, often above the day-ahead price, as 2.153 of 3.786 MWh are sold back (Table 1).
      # Assumed: DK2's mean discount, and the noise of its day-ahead price.
      down:
        <<: *noise
        daily_mean: [22.88, 21.90, 21.28, 21.24, 22.57, 25.61, 29.60, 32.89, 32.18, 32.15, 32.43, 31.63,
                     29.99, 29.15, 28.49, 29.01, 31.02, 34.40, 33.85, 32.28, 30.45, 29.01, 26.77, 24.33]
      demand: {type: tied, to: day_ahead, elasticity: 0.2}      # printed (Eq. 1)
      initial_soc: {type: uniform, lowest: 0.2, highest: 0.4}   # printed: random (Section 3.1); assumed: the range
  # Printed (Section 3.1): three segments each, so 27 outcomes. Means and deviations are multiples of the mean day-ahead
  # price. The means are calibrated to the shares of Table 3 at beta 0, and the deviation is assumed.
  charging:
    series:
      rival1: {type: normal, mean: {<<: &mean {file: profiles.csv, column: mean_price}, scale: 1.07},
               deviation: &deviation {<<: *mean, scale: 0.08}}
      rival2: {type: normal, mean: {<<: *mean, scale: 1.10}, deviation: *deviation}
      rival3: {type: normal, mean: {<<: *mean, scale: 1.13}, deviation: *deviation}
  discharging:
    series:
      rival1: {type: normal, mean: {<<: *mean, scale: 0.90}, deviation: *deviation}
      rival2: {type: normal, mean: {<<: *mean, scale: 0.85}, deviation: *deviation}
      rival3: {type: normal, mean: {<<: *mean, scale: 0.93}, deviation: *deviation}

markets:                            # the price limits are assumed
  charging: &tariff {type: tariff, operator: aggregator, price_max: 100, volume: {outcome: market.demand}}
  discharging: *tariff

agents:
  aggregator:
    risk: {beta: 0.01, confidence: 0.95}    # printed (Table 1, Section 3.1)
    buses: [power]
    assets:
      pool:
        type: two_settlement
        at: own/power
        day_ahead_price: {outcome: market.day_ahead}
        up_price: {outcome: market.up}
        down_price: {outcome: market.down}
        position_by_price: true     # printed (Eq. 9)
        mw: 1                       # assumed, and never reached
        selling_mw: 0               # printed: it purchases day-ahead (Nomenclature)
        balancing_mw: 0.23          # calibrated to the 2.153 MWh of down-sales (Table 1)
      cars:
        type: ev_aggregator
        supply: own/power
        charging: charging
        discharging: discharging
        vehicles: 100               # printed (Section 3.1), like the capacity
        battery_kwh: 16
        charger_kw: 7.4             # assumed, like the next two
        efficiency: 0.95
        min_soc: 0.1
        initial_soc: {outcome: market.initial_soc}
        # Derived: it serves 3.786 + 0.529 - 2.153 = 2.162 MWh (Table 1), and the batteries together hold 1.6.
        cumulative: false

  # The first shares and the switching cost are assumed.
  chargers:
    type: switching_customers
    at: charging
    # Derived: 2.162 MWh / (0.43 - 0.05 x 0.33) = 5.23 MWh (Tables 1 and 3), which is 2.61 times the profile.
    mw: {file: profiles.csv, column: demand_mw, scale: 2.61}
    switching_cost: 1
    rivals:
      rival1: {share: 0.25, price: {outcome: charging.rival1}}
      rival2: {share: 0.25, price: {outcome: charging.rival2}}
      rival3: {share: 0.25, price: {outcome: charging.rival3}}
  dischargers:
    type: switching_customers
    at: discharging
    selling: true
    # Derived, from one hour only: 0.00128 / 0.0256 MWh = 5% of the charging (Section 3.2, at 19:00).
    mw: {file: profiles.csv, column: demand_mw, scale: 0.13}
    switching_cost: 1
    rivals:
      rival1: {share: 0.25, price: {outcome: discharging.rival1}}
      rival2: {share: 0.25, price: {outcome: discharging.rival2}}
      rival3: {share: 0.25, price: {outcome: discharging.rival3}}

cases:
  neutral: {}
  averse: {agents.aggregator.risk.beta: 10}    # printed (Table 1)
