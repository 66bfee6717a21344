// A price-maker: the curve that it faces, what it withholds, and who pays.

/** The curve that an agent faces at a place, with its marginal cost where it has a simple one. */
function facedChart(card, place, faced, cost, more, height) {
  const points = [...faced, ...(cost ?? []), ...more];
  const [low, high] = padded(
    points.map(([mw]) => mw),
    0.03,
  );
  const chart = new Chart(card, {
    width: card.room,
    height: card.room < 450 ? 280 : height,
    x: [low, high],
    y: padded(
      points.map(([, price]) => price),
      0.12,
    ),
    xLabel: `${place.unit} sold`,
    yLabel: place.price_title,
  });
  if (cost) chart.line(cost, SUPPLY, { "stroke-width": 3 });
  chart.line(faced, DEMAND, { "stroke-width": 3, class: "faced" });
  return chart;
}

/** Shades what lies between a price and the marginal cost, up to `mw`. */
function shadeProfit(chart, cost, mw, price, colour) {
  const beyond = cost.findIndex(([at]) => at >= mw);
  if (beyond < 1) return;
  const [[x0, y0], [x1, y1]] = cost.slice(beyond - 1, beyond + 1);
  const last = [mw, y0 + ((y1 - y0) * (mw - x0)) / (x1 - x0)];
  chart.area([...cost.slice(0, beyond), last, [mw, price], [0, price]], colour);
}

function drawMakers(panel, view) {
  const found = view.part("makers");
  if (!found?.curves) return panel.append(waiting(found));
  const own = found.curves[view.maker] ?? found.curves[0];
  if (!view.hasChosenPeriod) view.period = own.telling;
  const { market, period } = view;
  const { faced, cost, chosen, taking, says } = own.periods[period];
  const place = market.places.find(({ name }) => name === own.place);
  const names = found.curves.map(({ maker, place }) => `${maker} at ${place}`);
  const choice = dropdown("Price-maker", names, found.curves.indexOf(own), (maker) => view.set({ maker }));
  const aside =
    "A price-taker sells until its cost meets the price. A price-maker also counts what one more MW does to the price of all that it trades.";
  if (names.length > 1) panel.append(html("div", { class: "bar" }, choice));
  panel.append(html("div", { class: "story" }, html("p", { class: "sentence" }, says), html("p", {}, aside)));
  const [curve, payers] = cards(
    panel,
    "even",
    `The curve that ${own.maker} faces at ${own.place}`,
    market.periods > 1 ? "Who pays, over all periods" : "Who pays",
  );

  if (faced) {
    curve.append(legend([DEMAND, "the price that it gets"], cost && [SUPPLY, "its marginal cost"]));
    const height = market.periods > 1 ? 290 : 430;
    const chart = facedChart(curve, place, faced, cost, [chosen, taking].filter(Boolean), height);
    if (cost) shadeProfit(chart, cost, ...chosen, PRICE);
    // The higher dot has its label above it, and the lower one below.
    const [makingUp, takingUp] = taking && taking[1] > chosen[1] ? [-24, 15] : [13, -24];
    if (taking) {
      chart.dot(...taking, GREY, 8);
      chart.label(...taking, "taking prices", GREY, takingUp);
    }
    chart.dot(...chosen, PRICE);
    chart.label(...chosen, "making prices", PRICE, makingUp);
    const leads = own.leads ? " As a leader it also foresees that its followers will change theirs." : "";
    const shaded = cost ? "The shaded area is its profit. " : `Negative ${place.unit} are bought. `;
    curve.append(note(`${shaded}Its other trades, and any other price-makers' quantities, are held.${leads}`));
  } else {
    curve.append(note("It has no choice of quantity in this period."));
  }

  const largest = extent(found.change.map(Math.abs))[1] || 1;
  const rows = found.agents.flatMap((name, number) => {
    const [before, after, change] = [found.taking[number], found.making[number], found.change[number]];
    const style = `width: ${(50 * Math.abs(change)) / largest}px; background: ${change < 0 ? DEMAND : SUPPLY}`;
    const bar = html("span", {}, html("i", { class: "share", style }), signed(change));
    return before || after ? [[name, figure(before), figure(after), bar]] : [];
  });
  payers.append(table(["Profit of", "all take prices", "with market power", "change"], rows), note(found.summary));

  if (market.periods > 1) {
    const [schedule] = cards(panel, "even", `What price-makers sell at ${own.place}, period by period`);
    schedule.append(legend([GREY, "taking prices"], [PRICE, "making prices"]));
    const chart = byPeriod(schedule, market.periods, own.mw.flat(), place.unit);
    own.mw[0].forEach((mw, at) => chart.bar(at + 0.83, 0.32, mw, { fill: GREY }));
    own.mw[1].forEach((mw, at) => chart.bar(at + 1.17, 0.32, mw, { fill: PRICE }));
    chart.periods(market.periods, period, (chosen) => view.set({ period: chosen }));
  }
}
