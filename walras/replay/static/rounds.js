// One round: its sentence, the picture, the curves, the sum of the quantities, the prices, and the chosen agent.

function drawRounds(panel, view) {
  const { market, place, period } = view;
  const where = market.places[place].name + (market.periods > 1 ? `, period ${period + 1}` : "");
  panel.append(story(view));
  if (market.has_channel) drawMessages(cards(panel, "even", "Messages")[0], view);
  const when = market.periods > 1 ? ` in period ${period + 1}` : "";
  const [picture, curves] = cards(panel, "wide", `Who trades what${when}`, `Supply and demand at ${where}`);
  const titles = ["The quantities add up", `${market.agents[view.agent].name}: schedule, profit and regret`];
  if (market.periods > 1) titles.push(`Prices at ${market.places[place].name}`);
  const [sums, agent, prices] = cards(panel, "even", ...titles);
  const isRing = hasFewPeers(market) && isAllPeers(market);
  const height = (isRing ? drawPeers : drawPicture)(picture, view);
  if (hasFewPeers(market) && !isRing) drawPeers(cards(panel, "even", `Trades between peers${when}`)[0], view);
  drawCurves(curves, view, Math.min(Math.max(height - 50, 255), 420));
  drawSum(sums, view);
  drawAgent(agent, view);
  if (prices) drawPrices(prices, view);
}

function story(view) {
  const { round, run, market } = view;
  const said = (kind, sentence, aside) =>
    html("div", { class: `story ${kind}` }, html("p", { class: "sentence" }, sentence), html("p", {}, aside));
  if (!round) return said("", "Nobody knows the prices yet. Press Step for the first round.", run.about);
  const sentence = round.says[view.place][view.period];
  if (view.number === view.rounds.length)
    return said(run.verdict.certified ? "good" : "bad", sentence, run.verdict.text);
  if (round.is_pause) return said("", sentence, pauseText(view));
  const { text, place, period } = round.worst;
  const isAllShown = market.periods === 1 && market.places.length === 1 && place !== undefined;
  const stage = round.heading && `Stage: ${round.heading}. `;
  if (view.rounds.length <= 2) return said("", sentence, run.about);
  if (isAllShown) return said("", sentence, [stage, run.about]);
  const isElsewhere = market.told.includes(place) && (place !== view.place || period !== view.period);
  const link = html("button", { class: "link", onclick: () => view.set({ place, period }) }, "Show it");
  return said("", sentence, [stage, text, " ", isElsewhere && link]);
}

/** A round that clears nothing keeps the picture of the last one that did. */
function pauseText(view) {
  const cleared = view.rounds.slice(0, view.number).findLastIndex((round) => !round.is_pause) + 1;
  const isBlank = view.round.worst.mw === null;
  return isBlank ? view.round.worst.text : `The prices and quantities below are still those of round ${cleared}.`;
}

/** The chosen place's price in the chosen period, round by round. */
function trailOf(rounds, view) {
  return rounds.map((round, number) => [number + 1, round.price[view.place][view.period]]);
}

/** The prices of a few wild rounds would flatten all the others, so they may be left outside. */
function priceRange(view, trail) {
  const prices = trail.map(([, price]) => price);
  const last = view.market.kkt?.[view.place][view.period] ?? prices.at(-1);
  const { places } = view.market.boxes.find((box) => box.places.includes(view.place));
  const final = places.flatMap((place) => view.market.kkt?.[place] ?? []);
  const level = extent([last, ...final].map(Math.abs))[1] || extent(prices.map(Math.abs))[1] || 1;
  const kept = prices.map((price) => Math.min(Math.max(price, Math.min(2 * last, -level / 3)), 2.5 * level));
  return padded([...kept, 1.5 * last, level]);
}

function drawCurves(card, view, height) {
  const { market, round, place, period } = view;
  const { unit, name } = market.places[place];
  const found = view.part(`curves/${name}`);
  const curves = found?.periods?.[period];
  const kkt = market.kkt?.[place][period];
  card.append(
    legend([SUPPLY, "supply"], [DEMAND, "demand"], [PRICE, "price"], market.kkt && ["#111", "KKT", "dashed"]),
  );
  const trail = trailOf(view.rounds, view);
  const y = priceRange(view, trail);
  const width = card.room;
  const isWide = width > 520;
  const pair = card.appendChild(html("div", { class: "pair" }));
  const volume = market.volume[place][period] || extent(market.volume[place])[1] || extent(market.volume.flat())[1];
  const seen = view.rounds.flatMap((each) => [each.supply[place][period], each.demand[place][period]]);
  const x = padded([1.6 * volume, ...seen.map((mw) => Math.min(mw, 3 * volume || mw))]);
  const size = { width: isWide ? Math.floor(0.62 * width) : width, height: isWide ? height : 255 };
  const chart = new Chart(pair, { ...size, x, y, xLabel: unit, yLabel: market.places[place].price_title });
  const atPrice = (price, [left, right]) => [
    [left, price],
    [right, price],
  ];
  const gapOf = (each) => atPrice(each.price[place][period], [each.supply[place][period], each.demand[place][period]]);
  if (market.kkt) chart.dashed(atPrice(kkt, x));
  for (const [side, colour] of curves
    ? [
        ["demand", DEMAND],
        ["supply", SUPPLY],
      ]
    : []) {
    chart.line(
      curves[side].map((mw, point) => [mw, curves.prices[point]]),
      colour,
      { "stroke-width": 3, class: side },
    );
  }
  for (const each of view.rounds.slice(Math.max(view.number - 13, 0), Math.max(view.number - 1, 0))) {
    if (each.is_pause) continue;
    chart.line(gapOf(each), PRICE, { opacity: 0.25, "stroke-linecap": "round", "stroke-width": 3 });
  }
  if (round && round.supply[place][period] !== null) {
    const [supply, demand] = gapOf(round);
    chart.line([supply, demand], PRICE, { "stroke-width": 4 });
    chart.dot(...demand, DEMAND, 7);
    chart.dot(...supply, SUPPLY, 5.5);
    if (!round.balanced[place][period])
      chart.label((supply[0] + demand[0]) / 2, supply[1], imbalanceText(view, place), PRICE);
  }
  drawTrail(pair, view, trail, y, isWide ? { ...size, width: width - size.width } : { width, height: 180 });
  card.append(note(found?.error ?? curvesNote(market, place)));
}

/** Says what the curves at a place take as given. */
function curvesNote(market, place) {
  const isNetwork = market.lines.some((ends) => ends.includes(place));
  const here = market.trades.flatMap(([agent, at]) => (at === place ? [market.agents[agent]] : []));
  const operator = here.find((agent) => agent.role.includes("operator") && !agent.only_operates);
  const leadsHere = (agent) => agent.makes_prices_in.includes(market.places[place].name.split("/")[0]);
  const leader = here.find((agent) => agent.makes_prices_in.length && !leadsHere(agent));
  const hasOthers = market.periods > 1 || (market.places.length > 1 && !isNetwork);
  const texts = [
    isNetwork && "The network's imports and exports count.",
    isNetwork && operator && `What ${operator.name} trades here is netted against them.`,
    hasOthers && `Other periods and ${market.peers.length ? "pairs" : "markets"} keep their final prices.`,
    market.has_choices && "On/off choices are held as they end up.",
    market.agents.some(leadsHere) && "Price-makers count at cost.",
    leader && `Where ${leader.name} makes prices, it keeps its final step on the price curve, if that has steps.`,
    "Dots are this round's quantities, which may lie off the curves.",
  ];
  return texts.filter(Boolean).join(" ");
}

/** It grows by ten rounds at a time. */
function roundRange(view) {
  return [0.5, Math.min(Math.max(10 * Math.ceil(view.number / 10), 10), view.rounds.length) + 0.5];
}

function drawTrail(parent, view, trail, y, size) {
  const x = roundRange(view);
  const chart = new Chart(parent, { ...size, x, y, xLabel: "Round", yLabel: "The price's trail", wholeX: true });
  if (view.market.kkt) chart.dashed(x.map((end) => [end, view.market.kkt[view.place][view.period]]));
  const shown = trail.slice(0, view.number);
  chart.line(shown, PRICE);
  for (const point of shown.length <= 30 ? shown : []) chart.dot(...point, PRICE, 2.5);
  if (shown.length && shown.at(-1)[1] !== null) {
    chart.dot(...shown.at(-1), PRICE);
    chart.label(...shown.at(-1), figure(shown.at(-1)[1]), PRICE);
  }
}

/** Each bar starts where the one above has ended, so the last end is the imbalance. */
function drawSum(card, view) {
  const { market, round, place, period } = view;
  if (!round || round.imbalance[place][period] === null) return card.append(note("Nothing has been cleared yet."));
  const { unit } = market.places[place];
  const everMoves = (series) => view.rounds.some((each) => series(each).some(Boolean));
  const rows = market.trades.flatMap(([agent, at], trade) => {
    const isShown = at === place && (!market.agents[agent].only_operates || everMoves((each) => each.mw[trade]));
    return isShown ? [{ name: market.agents[agent].name, mw: round.mw[trade][period], rank: market.sold[trade] }] : [];
  });
  if (everMoves((each) => each.delivered[place])) {
    rows.push({ name: market.lines.length ? "network" : "operator", mw: round.delivered[place][period], rank: 0 });
  }
  rows.sort((a, b) => b.rank - a.rank);
  const ends = rows.map((_, number) => sum(rows.slice(0, number + 1).map((row) => row.mw)));
  const total = round.imbalance[place][period];
  const [low, high] = extent([0, ...ends, market.volume[place][period]]);
  const width = card.room;
  const pitch = rows.length > 5 ? 24 : 32;
  const x = (mw) => 104 + ((width - 184) * (mw - low)) / (high - low || 1);
  const bar = (number, name, from, mw, fill, kind) => {
    const y = pitch * number + 6;
    const [left, right] = extent([x(from), x(from + mw)]);
    return [
      svg("text", { x: 96, y: y + pitch / 2, class: `${kind} end` }, shortened(name, 11)),
      svg("rect", { x: left, y, width: Math.max(right - left, 1), height: pitch - 9, fill }),
      svg("text", { x: width, y: y + pitch / 2, fill, class: "label end" }, signed(mw)),
    ];
  };
  const height = pitch * (rows.length + 1) + 6;
  const isGiven = market.places[place].is_given;
  card.append(
    svg(
      "svg",
      { width, height, class: "sum" },
      svg("path", { d: `M${x(0)},0V${height}M0,${pitch * rows.length + 1.5}H${width}`, stroke: "#aab" }),
      rows.flatMap(({ name, mw }, number) => bar(number, name, ends[number] - mw, mw, mw < 0 ? DEMAND : SUPPLY, "")),
      !isGiven && bar(rows.length, "imbalance", 0, total, PRICE, "name"),
    ),
    note(`In ${unit}. Selling is positive, and buying negative.`),
  );
}

function drawPrices(card, view) {
  const { market, round, place } = view;
  const kkt = market.kkt?.[place];
  const prices = round?.price[place] ?? [];
  card.append(legend([PRICE, "this round"], kkt && ["#111", "KKT", "dashed"]));
  const chart = byPeriod(card, market.periods, [...prices, ...(kkt ?? [])], market.places[place].price_title);
  chart.line(stairs(prices), PRICE, { "stroke-width": 3 });
  if (kkt) chart.dashed(stairs(kkt));
  chart.periods(market.periods, view.period, (period) => view.set({ period }));
}

function drawAgent(card, view) {
  const { market, round, agent } = view;
  card.classList.add("account");
  if (!round || round.worst.mw === null) return card.append(note("Click an agent in the picture to follow it."));
  const regret = round.regret[agent];
  const unknown = view.rounds.at(-1).regret[agent] === null ? "not known" : "known at the end";
  const regretText = regret === null ? unknown : regret === "Infinity" ? "no limit" : figure(regret);
  const entry = (name, text) => html("span", {}, `${name} `, html("b", {}, text));
  const paid = round.side_payment[agent];
  const entries = [
    entry("Profit", figure(round.profit[agent])),
    paid && entry("with a side payment of", figure(paid)),
    entry("Regret", regretText),
  ];
  card.append(html("p", { class: "figures" }, entries));
  // Its trades at the chosen place, or else in the first market that it is in.
  const own = range(market.trades.length).filter((trade) => market.trades[trade][0] === agent);
  const first = own.find((trade) => market.trades[trade][1] === view.place) ?? own[0];
  if (first !== undefined) {
    const box = market.boxes.find((each) => each.places.includes(market.trades[first][1]));
    const trades = own.filter((trade) => box.places.includes(market.trades[trade][1]));
    const summed = (table) => range(market.periods).map((period) => sum(trades.map((trade) => table[trade][period])));
    const mw = summed(round.mw);
    const better = round.better[first] ? summed(round.better) : [];
    const { unit } = market.places[market.trades[first][1]];
    const yLabel = `${unit} sold at ${box.name}`;
    const bar = (chart, at, value) => chart.bar(at, 0.7, value, { fill: value < 0 ? DEMAND : SUPPLY });
    const outline = (chart, at, value) =>
      chart.bar(at, 0.7, value, { fill: "none", stroke: "#111", "stroke-dasharray": "4 2" });
    if (market.periods > 1) {
      const chart = byPeriod(card, market.periods, [...mw, ...better, ...summed(view.rounds.at(-1).mw)], yLabel, 150);
      mw.forEach((value, period) => bar(chart, period + 1, value));
      better.forEach((value, period) => outline(chart, period + 1, value));
      chart.periods(market.periods, view.period, (period) => view.set({ period }));
    } else {
      // A schedule of one period says little, so it is shown round by round.
      const byRound = view.rounds.map((each) => summed(each.mw)[0]);
      const axes = { x: roundRange(view), y: padded([...byRound, ...better]), xLabel: "Round", yLabel, wholeX: true };
      const chart = new Chart(card, { ...axes, width: card.room, height: 150 });
      byRound.slice(0, view.number).forEach((value, number) => bar(chart, number + 1, value));
      better.forEach((value) => outline(chart, view.number, value));
    }
  }
  const dashes = round.better[first] ? " (dashed)" : "";
  const isBill = market.agents[agent].assets.split(", ").some((kind) => ["load", "ev fleet"].includes(kind));
  const bill = isBill && round.profit[agent] < 0 ? " A bill counts as a negative profit." : "";
  card.append(note(`Regret: what its best schedule${dashes} would gain.${bill}`));
}
