// The student is one plant. Every offer has been cleared beforehand, so its outcome is only looked up here.

function outcomeOf(game, offer) {
  const isAccepted = offer.quantity <= game.accepted[offer.price];
  const [columns, row] = isAccepted ? [game.by_quantity, offer.quantity] : [game.by_price, offer.price];
  return { sold: columns.sold[row], price: columns.price[row], profit: columns.profit[row] };
}

/** True as well while the plant's games are being solved. */
function mayHaveGame(view, plant) {
  const found = view.part(`plant/${plant}`);
  return !found || found.periods?.some((game) => game.best);
}

/** Of a plant that has a game in no period, the reason in the first. */
function whyNoGame(view, plant) {
  const found = view.part(`plant/${plant}`);
  return found.error ?? found.periods[0].error.replace("this period", "period 1");
}

function drawPlaying(panel, view) {
  const { plants, unplayable } = view.market;
  const playable = plants.find((name) => mayHaveGame(view, name));
  if (playable === undefined) {
    const reasons = [...plants.map((name) => whyNoGame(view, name)), ...unplayable];
    return panel.append(
      fill(waiting({ error: "No plant here can be played." }), {}, [html("p", {}, reasons.join(" "))]),
    );
  }
  const plant = plants.includes(view.plant) ? view.plant : playable;
  const choose = (number) => view.set({ plant: plants[number] });
  const bar = panel.appendChild(
    html("div", { class: "bar" }, dropdown("You are", plants, plants.indexOf(plant), choose)),
  );
  const found = view.part(`plant/${plant}`);
  if (found?.periods && !view.hasChosenPeriod) view.period = found.telling;
  const game = found?.periods?.[view.period] ?? found;
  if (!game?.best) return panel.append(waiting(game));

  const { agents, trades, places } = view.market;
  const place = places[trades.find(([agent]) => agents[agent].name === plant)[1]];
  // The offer stays with its game, and only the outcome is drawn again, so that a slider can be dragged.
  game.offer ??= { price: game.first_price, quantity: game.quantities.length - 1, isRevealed: false };
  const outcome = panel.appendChild(html("div"));
  const change = (changes) => {
    Object.assign(game.offer, changes);
    outcome.replaceChildren();
    drawOutcome(outcome, game, place);
  };
  const onchange = (event) => change({ isRevealed: event.target.checked });
  bar.append(
    slider("Offer (MW)", game.quantities, game.offer.quantity, (quantity) => change({ quantity })),
    slider("at a price of", game.prices, game.offer.price, (price) => change({ price })),
    html(
      "label",
      {},
      html("input", { type: "checkbox", checked: game.offer.isRevealed, onchange }),
      "Show the best offer",
    ),
  );
  bar.classList.add("offer");
  drawOutcome(outcome, game, place);
  if (unplayable.length) panel.append(note(unplayable.join(" ")));
}

function drawOutcome(parent, game, place) {
  const { offer, best } = game;
  const [mw, price] = [game.quantities[offer.quantity], game.prices[offer.price]];
  const yours = outcomeOf(game, offer);
  const missed = best.profit - yours.profit;
  const isBest = missed <= 1e-5 * Math.abs(best.profit) + 1e-9;
  const sentence =
    `You offer ${figure(mw)} MW at ${figure(price)}. The market takes ${figure(yours.sold)} MW ` +
    `at a price of ${figure(yours.price)}, and your profit is ${figure(yours.profit)}.`;
  const aside = isBest
    ? "No offer earns more."
    : `The exact best response earns ${figure(best.profit)}, which is ${figure(missed)} more.`;
  const kind = isBest ? "story good" : "story";
  parent.append(html("div", { class: kind }, html("p", { class: "sentence" }, sentence), html("p", {}, aside)));
  const [curve, profits] = cards(parent, "even", "Your offer meets the market", "Your profit, and the best response's");

  curve.append(
    legend([DEMAND, "what the market takes from you"], [SUPPLY, "your marginal cost"], [PRICE, "your offer"]),
  );
  const chart = facedChart(curve, place, game.demand, game.cost, [[0, game.prices.at(-1)]], 430);
  shadeProfit(chart, game.cost, yours.sold, yours.price, PRICE);
  chart.line(
    [
      [0, price],
      [mw, price],
      [mw, 2 * game.prices.at(-1)],
    ],
    PRICE,
    { "stroke-dasharray": "8 3" },
  );
  if (offer.isRevealed) {
    chart.dot(best.sold, best.price, GREEN, 9);
    chart.label(best.sold, best.price, "best", GREEN, 15);
  }
  chart.dot(yours.sold, yours.price, PRICE);
  curve.append(note("Takers offer at cost, this market's price-makers keep their quantities, and ties go your way."));

  const hidden = (value) => (offer.isRevealed ? figure(value) : "?");
  const rows = [
    ["You", figure(yours.sold), figure(yours.price), html("b", { class: "profit" }, figure(yours.profit))],
    ["Best response", hidden(best.sold), hidden(best.price), html("b", { class: "best" }, figure(best.profit))],
  ];
  profits.append(table(["", "MW sold", "price", "profit"], rows));
  const x = padded(game.quantities, 0.03);
  const y = padded([best.profit, yours.profit, ...(offer.isRevealed ? game.by_quantity.profit : [])], 0.15);
  const size = { width: profits.room, height: profits.room < 450 ? 220 : 330 };
  const byQuantity = new Chart(profits, { ...size, x, y, xLabel: "MW sold", yLabel: "Profit" });
  byQuantity.dashed(
    x.map((end) => [end, best.profit]),
    GREEN,
  );
  byQuantity.label(x[0], best.profit, "best response", GREEN, 7);
  if (offer.isRevealed) {
    byQuantity.line(
      game.by_quantity.sold.map((sold, row) => [sold, game.by_quantity.profit[row]]),
      GREY,
    );
    byQuantity.dot(best.sold, best.profit, GREEN, 9);
  }
  game.tried = [...(game.tried ?? []).slice(-200), yours];
  for (const each of game.tried) byQuantity.dot(each.sold, each.profit, "#c4b0d8", 2.5);
  byQuantity.dot(yours.sold, yours.profit, PRICE);
  profits.append(note("This period's sales, less the cost of producing them. Small dots are your earlier offers."));
}
