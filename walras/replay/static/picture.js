// The market as a picture: places in the middle, agents at the sides, and the round's trades on the arrows between.

const PORT_HEIGHT = 48;
const PLACE_HEIGHT = 76;

/** For each agent that is shown: its trades, by the box that they go to. */
function portsOf(view) {
  const { market } = view;
  const agents = market.agents.map((agent, number) => ({ ...agent, number, ports: new Map(), sold: 0 }));
  market.trades.forEach(([agent, place], trade) => {
    const box = market.boxes.findIndex((each) => each.places.includes(place));
    const { ports } = agents[agent];
    ports.set(box, [...(ports.get(box) ?? []), trade]);
    agents[agent].sold += market.sold[trade];
  });
  const trades = (agent) => [...agent.ports.values()].flat();
  const everTrades = (agent) =>
    view.rounds.some((round) => trades(agent).some((trade) => round.mw[trade].some(Boolean)));
  return agents.filter((agent) => !agent.only_operates || everTrades(agent));
}

/** Sellers go left and buyers right, as far as that leaves the sides about equally long. */
function sidesOf(agents) {
  const sorted = agents.toSorted((a, b) => b.sold - a.sold);
  const sellers = sorted.filter((agent) => agent.sold >= 0).length;
  const ports = (side) => sum(side.map((agent) => agent.ports.size));
  const fault = (cut) =>
    100 * Math.max(ports(sorted.slice(0, cut)), ports(sorted.slice(cut)), 5) + Math.abs(cut - sellers);
  const cut = range(agents.length + 1).reduce((best, each) => (fault(each) < fault(best) ? each : best));
  const height = (agent) => sum([...agent.ports.keys()]) / agent.ports.size;
  const inOrder = (side) => side.toSorted((a, b) => height(a) - height(b) || a.number - b.number);
  return [inOrder(sorted.slice(0, cut)), inOrder(sorted.slice(cut))];
}

/** The middles of things of these heights, spread evenly over `total`. */
function spread(heights, total) {
  const gap = (total - sum(heights)) / heights.length;
  return heights.map((height, number) => sum(heights.slice(0, number)) + gap * (number + 0.5) + height / 2);
}

/** The same, but each as near its target as the others allow. The targets are in order. */
function gathered(heights, targets, total) {
  const room = heights.map((height) => height + Math.min((total - sum(heights)) / heights.length, 36));
  const pushed = (sizes, wanted) => {
    let end = 0;
    return sizes.map((size, number) => {
      end = Math.min(Math.max(end, wanted[number] - size / 2), total - sum(sizes.slice(number))) + size;
      return end - size / 2;
    });
  };
  const down = pushed(room, targets);
  const up = pushed(room.toReversed(), targets.map((y) => total - y).reverse()).reverse();
  return down.map((y, number) => (y + total - up[number]) / 2);
}

function arrowhead(x, y, degrees, colour, scale = 1) {
  const transform = `translate(${x},${y}) rotate(${degrees}) scale(${scale})`;
  return svg("path", { d: "M0,0l-11,-7v14z", fill: colour, transform });
}

function drawPicture(card, view) {
  const { market } = view;
  const width = card.room;
  const hasGraph = market.boxes.some((box) => box.points);
  const agentWidth = Math.min(width * (hasGraph ? 0.18 : 0.22), 122);
  const boxWidth = hasGraph ? width - 2 * agentWidth - 2 * (width < 450 ? 56 : 86) : Math.min(width * 0.23, 132);
  const sides = sidesOf(portsOf(view));
  const agentHeights = sides.map((side) => side.map((agent) => PORT_HEIGHT * Math.max(agent.ports.size, 1)));
  const boxHeights = market.boxes.map((box) => (box.points ? 340 : PLACE_HEIGHT));
  const height = Math.max(
    sum(boxHeights) + (market.lines.length && !hasGraph ? 56 : 16) * boxHeights.length,
    ...agentHeights.map((each) => sum(each) + 8 * each.length),
    width < 420 ? 170 : 290,
  );
  if (boxHeights.length === 1 && hasGraph) boxHeights[0] = height - 4;
  const boxes = spread(boxHeights, height).map((y, number) => {
    return { ...market.boxes[number], x: width / 2, y, width: boxWidth, height: boxHeights[number] };
  });
  const root = svg("svg", { width, height, class: width < 450 ? "picture narrow" : "picture" });
  root.append(...market.lines.flatMap((_, line) => lineBetweenBoxes(view, boxes, line)));
  root.append(...boxes.map((box) => (box.points ? graphBox(view, box) : placeBox(view, box))));
  sides.forEach((side, isRight) => {
    const targets = side.map(
      (agent) => sum([...agent.ports.keys()].map((box) => boxes[box].y)) / agent.ports.size || 0,
    );
    const middles = gathered(agentHeights[isRight], targets, height);
    side.forEach((agent, number) => {
      const x = isRight ? width - agentWidth / 2 - 2 : agentWidth / 2 + 2;
      const at = { x, y: middles[number], width: agentWidth, height: agentHeights[isRight][number] };
      [...agent.ports]
        .sort((a, b) => a[0] - b[0])
        .forEach(([box, trades], port) => {
          const neighbours = side.filter((other) => other.ports.has(box));
          const share = (neighbours.indexOf(agent) + 0.5) / neighbours.length - 0.5;
          const start = at.y - at.height / 2 + PORT_HEIGHT * (port + 0.5);
          root.append(tradeArrow(view, trades, at, start, boxes[box], boxes[box].y + share * boxes[box].height));
        });
      root.append(agentBox(view, agent, at));
    });
  });
  card.append(root);
  return height;
}

function frameOf({ x, y, width, height }, corner) {
  return svg("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: corner });
}

function agentBox(view, agent, at) {
  const letters = at.width / (at.width < 90 ? 7.8 : 10);
  const isMaker = /maker|setter/.test(agent.role);
  const trades = [...agent.ports.values()].flat();
  const isInGraph = trades.length === 1 && view.market.boxes[[...agent.ports.keys()][0]].points;
  const node = isInGraph && `node ${view.market.places[view.market.trades[trades[0]][1]].name.split("/").at(-1)}`;
  const role = agent.only_operates ? "price limit" : agent.role.includes("operator") && "operator";
  const [asset, ...others] = agent.assets.split(", ");
  const kind = node || (isMaker && "price-maker") || role || (others.length ? `${asset} etc.` : asset);
  const chosen = agent.number === view.agent ? " chosen" : "";
  return svg(
    "g",
    {
      class: `agent${chosen}${isMaker ? " maker" : ""}`,
      ...pressable(agent.name, () => view.set({ agent: agent.number })),
    },
    svg("title", {}, `${agent.name}: ${agent.assets}`),
    frameOf(at, 6),
    svg("text", { x: at.x, y: at.y - 2, class: "name middle" }, shortened(agent.name, letters)),
    svg("text", { x: at.x, y: at.y + 14, class: "axis middle" }, shortened(kind, at.width / (at.width < 90 ? 6.4 : 7))),
  );
}

function tradeArrow(view, trades, agent, startY, box, endY) {
  const { market, round, period } = view;
  const way = Math.sign(box.x - agent.x);
  const startX = agent.x + (way * agent.width) / 2;
  const endX = box.x - (way * box.width) / 2;
  const mw = round && round.mw[trades[0]][period] !== null ? sum(trades.map((each) => round.mw[each][period])) : null;
  const colour = !mw ? "#b6bcc6" : mw > 0 ? SUPPLY : DEMAND;
  const thickness = 1.5 + 4 * Math.min(Math.abs(mw) / (extent(market.volume.flat())[1] || 1), 1);
  const labelWidth = Math.min(Math.abs(endX - startX), 100);
  const from = startX + (mw < 0 ? 9 * way : 0);
  const bend = startX + way * Math.min(labelWidth - 10, 0.6 * Math.abs(endX - startX));
  const to = endX - (mw > 0 ? 9 * way : 0);
  const middle = (bend + to) / 2;
  const d = `M${from},${startY}H${bend}C${middle},${startY} ${middle},${endY} ${to},${endY}`;
  const arrow = svg(
    "g",
    { class: "trade" },
    svg("path", { d, fill: "none", stroke: colour, "stroke-width": thickness }),
  );
  if (mw === null) return arrow;
  const place = market.trades[trades[0]][1];
  const text = (y, fill, kind, words) =>
    svg("text", { x: startX + way * 4, y, fill, class: `${kind} ${way < 0 ? "end" : ""}` }, words);
  if (mw > 0) arrow.append(arrowhead(endX, endY, way > 0 ? 0 : 180, colour));
  if (mw < 0) arrow.append(arrowhead(startX, startY, way > 0 ? 180 : 0, colour));
  arrow.append(text(startY - 9, mw ? colour : GREY, "label", `${figure(Math.abs(mw))} ${market.places[place].unit}`));
  if (trades.length === 1) arrow.append(text(startY + 20, PRICE, "price", `at ${figure(round.price[place][period])}`));
  return arrow;
}

function imbalanceText(view, place) {
  const mw = view.round.imbalance[place][view.period];
  if (mw === null) return view.round.price[place][view.period] === null ? "not yet open" : "waiting";
  if (view.market.places[place].is_given) return "given price";
  if (view.round.balanced[place][view.period]) return "in balance";
  return `${figure(Math.abs(mw))} ${mw < 0 ? "short" : "too much"}`;
}

/** What marks a place as chosen, and lets it be. */
function placeTerms(view, place) {
  const { market } = view;
  const terms = { class: place === view.place ? "place chosen" : "place" };
  if (!market.told.includes(place)) return terms;
  return { ...terms, ...pressable(market.places[place].name, () => view.set({ place })) };
}

function placeBox(view, box) {
  const { round, period } = view;
  const [place] = box.places;
  const text = (dy, kind, words, fill) =>
    svg("text", { x: box.x, y: box.y + dy, fill, class: `${kind} middle` }, words);
  const letters = box.width / 8.5;
  const name = box.name.length > letters ? box.name.split("/").at(-1) : box.name;
  const isBalanced = round?.balanced[place][period];
  return svg(
    "g",
    placeTerms(view, place),
    svg("title", {}, box.name),
    frameOf(box, 18),
    text(-18, "name", shortened(name, letters)),
    text(7, "big", round ? figure(round.price[place][period]) : "?", PRICE),
    round && text(26, "small", imbalanceText(view, place), isBalanced ? GREEN : RED),
  );
}

function lineBetweenBoxes(view, boxes, line) {
  const ends = view.market.lines[line].map((place) => boxes.findIndex((box) => box.places.includes(place)));
  if (ends[0] === ends[1]) return [];
  const [start, end] = ends.map((number) => boxes[number]);
  const way = Math.sign(end.y - start.y);
  const flow = view.round?.flows[line][view.period] ?? null;
  const isNext = Math.abs(ends[0] - ends[1]) === 1;
  // A line that would pass through another box goes around it.
  const x = start.x + (isNext ? -0.3 : 0.35) * start.width;
  const bulge = isNext ? 0 : 0.5 * start.width;
  const [top, bottom] = [start.y + (way * start.height) / 2, end.y - (way * end.height) / 2];
  const d = `M${x},${top}C${x + bulge},${top} ${x + bulge},${bottom} ${x},${bottom}`;
  const limit = view.market.limits[line];
  const isFull = isAtLimit(flow, limit);
  const colour = isFull ? RED : "#374151";
  const path = svg("path", { d, fill: "none", stroke: colour, "stroke-width": isFull ? 5 : 3 });
  // On a bent line, this point is clear of the box that it goes around.
  const at = {
    x: x + 0.63 * bulge,
    y: isNext ? (top + bottom) / 2 : Math.min(top, bottom) + 0.216 * Math.abs(bottom - top),
  };
  const down = Math.sign(flow) * way;
  const text = svg("text", { x: at.x + 11, y: at.y + 5, fill: colour, class: "label flow" }, flowText(flow, limit));
  return [path, text, ...(flow ? [arrowhead(at.x, at.y + 6 * down, 90 * down, colour)] : [])];
}

function isAtLimit(flow, limit) {
  return flow !== null && limit !== null && figure(Math.abs(flow)) === figure(limit);
}

/** What a line or a pair carries, and what it may. Either may be unknown. */
function flowText(flow, limit) {
  if (flow === null) return limit === null ? "" : `up to ${figure(limit)} MW`;
  return `${figure(Math.abs(flow))}${limit === null ? "" : ` of ${figure(limit)}`} MW`;
}

/** A market of many nodes. The darker a node, the higher its price. */
function graphBox(view, box) {
  const { market, round, period } = view;
  const prices = box.places.map((place) => round?.price[place][period] ?? null);
  const [low, high] = extent(prices);
  const at = (place) => {
    const [x, y] = box.points[box.places.indexOf(place)];
    return [box.x + (x - 0.5) * (box.width - 32), box.y + 18 + (y - 0.5) * (box.height - 72)];
  };
  const lines = market.lines.flatMap(([start, end], line) => {
    if (!box.places.includes(start)) return [];
    const flow = round?.flows[line][period] ?? null;
    const title = svg("title", {}, `${market.places[start].name} to ${market.places[end].name}: ${figure(flow)} MW`);
    return [svg("path", { d: `M${at(start)}L${at(end)}`, stroke: "#9aa1ad", "stroke-width": 2 }, title)];
  });
  const nodes = box.places.map((place, number) => {
    const [cx, cy] = at(place);
    const share = high - low > 1e-4 * Math.abs(high) ? (prices[number] - low) / (high - low) : 0;
    const { name } = market.places[place];
    const text = { x: cx, y: cy + 4, fill: share > 0.5 ? "#fff" : "#111", class: "node middle" };
    return svg(
      "g",
      placeTerms(view, place),
      svg("title", {}, `${name}: ${figure(prices[number])}`),
      svg("circle", { cx, cy, r: box.width < 200 ? 8 : 11, fill: `hsl(272 52% ${92 - 60 * share}%)` }),
      svg("text", text, name.split(/[/ ]/).at(-1).slice(0, 3)),
    );
  });
  const span = figure(low) === figure(high) ? figure(low) : `${figure(low)} to ${figure(high)}`;
  const top = box.y - box.height / 2;
  return svg(
    "g",
    { class: "graph" },
    frameOf(box, 18),
    svg("text", { x: box.x, y: top + 19, class: "name middle" }, shortened(box.name, box.width / 9)),
    round && svg("text", { x: box.x, y: top + 37, fill: PRICE, class: "label middle" }, span),
    lines,
    nodes,
  );
}
