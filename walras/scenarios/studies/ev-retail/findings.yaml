format: 1
paper: Rashidizadeh-Kermani et al. 2018, doi:10.3390/en11092413
title: Optimal decision-making strategy of an electric vehicle aggregator in short-term electricity markets
picture: ev-retail.png
about: |
  An aggregator sets hourly prices for charging and for discharging 100 EVs, against three rivals. It buys day-ahead and
  balances afterwards, over 7 outcomes of the day-ahead price and demand, each followed by 7 of the balancing prices. The
  owners choose under 27 outcomes of the rivals' prices. The cases are `neutral` (β = 0.01, the default) and `averse`
  (β = 10), where β weighs the CVaR at a confidence of 0.95. Money is in euros, and shares are means over the hours.
runs:
  neutral: {case: neutral}
  beta_1: {case: neutral, changes: {agents.aggregator.risk.beta: 1}}
  averse: {case: averse}
measures:
  profit: {summary: risk.aggregator.mean_profit}
  deviation: {summary: risk.aggregator.deviation}
  cvar: {summary: risk.aggregator.cvar}
  day_ahead: {table: states, where: {quantity: day_ahead_mw}}
  up: {table: states, where: {quantity: up_mw}}
  down: {table: states, where: {quantity: down_mw}}
  charging_price: {table: prices, where: {market: charging}}
  discharging_price: {table: prices, where: {market: discharging}}
  charging: {table: states, where: {agent: chargers, quantity: share}}
  charging_1: {table: states, where: {agent: chargers, quantity: share_rival1}}
  charging_2: {table: states, where: {agent: chargers, quantity: share_rival2}}
  charging_3: {table: states, where: {agent: chargers, quantity: share_rival3}}
  discharging: {table: states, where: {agent: dischargers, quantity: share}}
  discharging_1: {table: states, where: {agent: dischargers, quantity: share_rival1}}
  discharging_2: {table: states, where: {agent: dischargers, quantity: share_rival2}}
  discharging_3: {table: states, where: {agent: dischargers, quantity: share_rival3}}
findings:
  R1:
    claim: As β rises, profit and its deviation fall, and the CVaR goes from negative to positive
    source: Fig. 4
    figures:
      - {title: "Change in mean profit, %", ours: "change(neutral.profit, averse.profit)"}
      - {title: "Change in its deviation, %", ours: "change(neutral.deviation, averse.deviation)"}
      - {title: CVaR when neutral, ours: neutral.cvar}
      - {title: CVaR when averse, ours: averse.cvar}
    holds_if:
      profit falls: falling([neutral.profit, beta_1.profit, averse.profit])
      its deviation falls: falling([neutral.deviation, beta_1.deviation, averse.deviation])
      the CVaR rises: rising([neutral.cvar, beta_1.cvar, averse.cvar])
      the CVaR turns from negative to positive: neutral.cvar < 0 and averse.cvar > 0
  R2:
    claim: Day-ahead purchases and down-sales fall
    source: Table 1
    figures:
      - {title: "Change in day-ahead purchases, %", paper: -15.5, ours: "change(sum(neutral.day_ahead), sum(averse.day_ahead))"}
      - {title: "Change in down-sales, %", paper: -12.7, ours: "change(sum(neutral.down), sum(averse.down))"}
    holds_if:
      day-ahead purchases fall: falling([sum(neutral.day_ahead), sum(beta_1.day_ahead), sum(averse.day_ahead)])
      down-sales fall: falling([sum(neutral.down), sum(beta_1.down), sum(averse.down)])
    note: Ours fall much further.
  R3:
    claim: Up-purchases rise
    source: Table 1
    figures:
      - {title: "Change in up-purchases, %", paper: 36.5, ours: "change(sum(neutral.up), sum(averse.up))", fitted: true}
    holds_if:
      up-purchases rise: sum(averse.up) > sum(neutral.up)
    note: >-
      It rests on a calm day-ahead price. With twice the noise in it and in the up price, up-purchases fall too. In about a
      fifth of the hours our down price is above the up price, so some up-purchases are made only to be sold back at once.
  R4:
    claim: The aggregator loses charging share, nearly all to rival 1
    source: Table 3
    figures:
      - {title: "Change in its share, points", paper: -10, ours: 100 * mean(averse.charging - neutral.charging)}
      - {title: "Change in rival 1's, points", paper: 12, ours: 100 * mean(averse.charging_1 - neutral.charging_1)}
    holds_if:
      its share falls: falling([mean(neutral.charging), mean(beta_1.charging), mean(averse.charging)])
      rival 1 gains at least nine tenths of that:
        mean(averse.charging_1 - neutral.charging_1) > 0.9 * mean(neutral.charging - averse.charging)
    note: Rival 1 gains more than either other rival, but just two fifths of what is lost.
  R5:
    claim: It bids less for discharge, and loses a little share there
    source: Table 3, Fig. 6
    figures:
      - {title: "Change in its share, points", paper: -3, ours: 100 * mean(averse.discharging - neutral.discharging)}
    holds_if:
      it bids less for discharge: mean(averse.discharging_price) < mean(neutral.discharging_price)
      it loses share there: mean(averse.discharging) < mean(neutral.discharging)
    note: >-
      Discharge is energy at a price fixed in advance. Our aggregator's worst days are those of dear energy, so it bids
      more for that hedge, for the same reason that it sells less charging. The paper has it pay less in order to make up
      for dearer purchases, but nothing in Eq. 3 rewards that.
  R6:
    claim: It raises its charging price
    source: Fig. 6, conclusion
    figures:
      - {title: "Change in the mean charging price, %", ours: "change(mean(neutral.charging_price), mean(averse.charging_price))"}
    holds_if:
      the price rises with β: rising([mean(neutral.charging_price), mean(beta_1.charging_price), mean(averse.charging_price)])
# Calibrated inputs move by about 10%, and assumed ones by up to half, as far as that is physically sensible.
ranges:
  Noise of the day-ahead price: {set: outcomes.market.series.day_ahead.sigma, low: 1.67, high: 2.04}
  Noise of the up price: {set: outcomes.market.series.up.sigma, low: 0.46, high: 1.39}
  Noise of the down price: {set: outcomes.market.series.down.sigma, low: 1.85, high: 5.55}
  "Limit on balancing, MW": {set: agents.aggregator.assets.pool.balancing_mw, low: 0.207, high: 0.253}
  Rival 1's charging price over the mean: {set: outcomes.charging.series.rival1.mean.scale, low: 1.04, high: 1.1}
  Spread of the rivals' prices: {set: outcomes.*charging.series.rival*.deviation.scale, low: 0.04, high: 0.12}
  Switching cost: {set: agents.*chargers.switching_cost, low: 0.5, high: 1.5}

tables:
  - title: Profit (Fig. 4) and energy (Table 1)
    runs: [neutral, beta_1, averse]
    rows:
      - {title: Mean profit, ours: profit}
      - {title: Its deviation, ours: deviation}
      - {title: CVaR, ours: cvar}
      - {title: "Day-ahead, MWh", ours: sum(day_ahead), paper: [3.786, 3.747, 3.199]}
      - {title: "Up, MWh", ours: sum(up), paper: [0.529, 0.530, 0.722], fitted: [averse]}
      - {title: "Down, MWh", ours: sum(down), paper: [2.153, 2.118, 1.880], fitted: [neutral]}
  - title: Shares in percent (Table 3, whose first row has β = 0)
    runs: [neutral, beta_1, averse]
    rows:
      - {title: "Charging, aggregator", ours: 100 * mean(charging), paper: [43, 38, 33], fitted: [neutral]}
      - {title: "Charging, rival 1", ours: 100 * mean(charging_1), paper: [32, 37, 44], fitted: [neutral]}
      - {title: "Charging, rival 2", ours: 100 * mean(charging_2), paper: [15, 16, 15], fitted: [neutral]}
      - {title: "Charging, rival 3", ours: 100 * mean(charging_3), paper: [10, 9, 8], fitted: [neutral]}
      - {title: "Discharging, aggregator", ours: 100 * mean(discharging), paper: [33, 32, 30], fitted: [neutral]}
      - {title: "Discharging, rival 1", ours: 100 * mean(discharging_1), paper: [22, 23, 24], fitted: [neutral]}
      - {title: "Discharging, rival 2", ours: 100 * mean(discharging_2), paper: [7, 6, 6], fitted: [neutral]}
      - {title: "Discharging, rival 3", ours: 100 * mean(discharging_3), paper: [38, 39, 40], fitted: [neutral]}
plots:
  - title: Mean profit against CVaR
    source: Fig. 4a
    unit: €
    x: "[neutral.cvar, beta_1.cvar, averse.cvar]"
    x_title: CVaR, €
    lines: {mean profit: "[neutral.profit, beta_1.profit, averse.profit]"}
  - {title: Day-ahead purchases, source: Fig. 5a, unit: MW, lines: {neutral: neutral.day_ahead, averse: averse.day_ahead}}
  - {title: Up-purchases, source: Fig. 5b, unit: MW, lines: {neutral: neutral.up, averse: averse.up}}
  - {title: Down-sales, source: Fig. 5c, unit: MW, lines: {neutral: neutral.down, averse: averse.down}}
  - title: Charging price
    source: Fig. 6a
    unit: €/MWh
    lines: {neutral: neutral.charging_price, averse: averse.charging_price}
  - title: Discharging price
    source: Fig. 6b
    unit: €/MWh
    lines: {neutral: neutral.discharging_price, averse: averse.discharging_price}
  - {title: Share of charging, source: Fig. 7a, unit: "%", lines: {neutral: 100 * neutral.charging, averse: 100 * averse.charging}}
notes: |
  - **The batteries' charge does not add up over the day.** By Table 1 the aggregator serves 3.786 + 0.529 − 2.153 = 2.162
    MWh net, and 100 batteries of 16 kWh hold 1.6. So Eqs. 21-22 cannot have held as printed, unless the cars lose over a
    quarter of what they draw. Here they limit each hour by itself.
  - **The batteries' limits are in the aggregator's problem**, since they tie only the energy that it serves.
  - **The outcomes form a tree of 49.** The paper keeps 7 for each series, and does not say how it combines them.
  - **One switching cost** stands for the paper's cost for each pair of suppliers, which it does not print.
  - **Risk aversion moves our aggregator much further.** The paper prints no prices, and so not how large the risk is beside
    the margins.
