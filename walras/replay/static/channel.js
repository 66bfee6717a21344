// The messages of the last rounds. Each agent has a lane: prices go down it from the operator, and answers go up.

const LANE_HEIGHT = 52;
const MOST_LANES = 6;

function drawMessages(card, view) {
  const { market, round, rounds, number } = view;
  card.classList.add("messages");
  card.append(html("p", { class: "said" }, round?.fates ?? "No message has been sent yet."));
  const agents = range(market.agents.length).filter((agent) =>
    rounds.some(({ messages }) => messages.some((message) => message.agent === agent)),
  );
  if (!agents.length || agents.length > MOST_LANES) return;

  const width = card.room;
  const left = 74;
  const count = Math.floor((width - left) / (width < 450 ? 44 : 70));
  const pitch = (width - left) / count;
  // The present round stays two columns from the end, so that its late messages can be seen to arrive.
  const first = Math.max(number - count + 3, 1);
  const x = (at) => left + (at - first) * pitch;
  const height = LANE_HEIGHT * agents.length + 20;
  const box = { x: left, y: 0, width: width - left, height };
  const inside = svg("svg", { ...box, viewBox: Object.values(box).join(" ") });
  const root = svg("svg", { width, height, role: "img", "aria-label": "Messages by round" });
  if (round) root.append(svg("rect", { x: x(number), y: 0, width: pitch, height, fill: PRICE, "fill-opacity": 0.1 }));
  for (const at of range(count).map((column) => first + column)) {
    root.append(svg("text", { x: x(at + 0.5), y: 14, class: "axis middle" }, String(at)));
  }
  root.append(svg("text", { x: 0, y: 14, class: "axis" }, "Round"));
  agents.forEach((agent, lane) => {
    const top = 28 + LANE_HEIGHT * lane;
    const bottom = top + LANE_HEIGHT - 20;
    root.append(
      svg("path", { d: `M${left},${top}H${width}`, stroke: "#d5d9e0" }),
      svg("path", { d: `M${left},${bottom}H${width}`, stroke: "#374151" }),
      svg("text", { x: 0, y: top + 4, class: "axis" }, "operator"),
      svg("text", { x: 0, y: bottom + 2, class: "name" }, shortened(market.agents[agent].name, 7)),
    );
    rounds.slice(0, number).forEach(({ messages }, earlier) => {
      for (const message of messages.filter((each) => each.agent === agent)) {
        const start = earlier + 1 + (message.is_reply ? 0.55 : 0.1);
        const end = start + 0.35 + message.delay_rounds;
        const [from, to] = message.is_reply ? [bottom, top] : [top, bottom];
        if (end > first) inside.append(messageArrow(message, [x(start), from], [x(end), to]));
      }
    });
  });
  root.append(inside);
  card.append(root, legend([PRICE, "to the agent"], [SUPPLY, "from the agent"], [RED, "lost (×)"]));
}

/** A lost message ends halfway, in a cross. */
function messageArrow({ is_reply, lost }, [x0, y0], [x1, y1]) {
  const line = (d, stroke) => svg("path", { d, stroke, fill: "none", "stroke-width": 2 });
  if (lost) {
    const middle = `${(x0 + x1) / 2},${(y0 + y1) / 2}`;
    return svg("g", { class: "lost" }, line(`M${x0},${y0}L${middle}m-5,-5l10,10m0,-10l-10,10`, RED));
  }
  const colour = is_reply ? SUPPLY : PRICE;
  const head = arrowhead(x1, y1, (180 / Math.PI) * Math.atan2(y1 - y0, x1 - x0), colour, 0.6);
  return svg("g", {}, line(`M${x0},${y0}L${x1},${y1}`, colour), head);
}
