// The plots over time. In the timeline, every row shares one axis.
function eventTraces(yaxis) {
  return DATA.events.map(({ name, spans, colour }, row) => ({
    type: "bar", orientation: "h", yaxis, width: 0.7, hoverinfo: "text",
    base: spans.map(([start]) => start),
    x: spans.map(([start, end]) => (end === null ? DATA.step / 2 : end - start)),
    y: spans.map(() => row),
    marker: { color: colour + "77", line: { color: colour, width: 1 } },
    hovertext: spans.map(([start, end]) => `${asText(name)}: ${start}${end === null ? "" : ` to ${end}`} s`),
  }));
}

function rowsAxis(names) {
  const ticktext = names.map((name) => asText(shortened(name, isNarrow() ? 7 : 14)));
  return { tickvals: range(names.length), ticktext, range: [names.length - 0.5, -0.5], fixedrange: true, showgrid: false, zeroline: false, automargin: true };
}

// The ranks of the largest change-points in a stretch of time, as many as there is room for.
function ranksWithin([start, stop]) {
  const seen = DATA.changes.filter(({ time, rank }) => rank && start <= time && time <= stop);
  const named = seen.sort((one, other) => one.rank - other.rank).slice(0, isNarrow() ? 8 : 30);
  return DATA.changes.map((each) => (named.includes(each) ? String(each.rank) : ""));
}

function changeTraces(yaxis) {
  const { changes } = DATA;
  const [x, y] = [changes.map((each) => each.time), changes.map((each) => each.size)];
  const stems = { x: x.flatMap((time) => [time, time, null]), y: y.flatMap((size) => [0, size, null]) };
  const error_x = {
    symmetric: false, color: BLUE, thickness: 1.5, width: 0,
    array: changes.map((each) => each.interval[1] - each.time),
    arrayminus: changes.map((each) => each.time - each.interval[0]),
  };
  const marker = { size: 9, color: changes.map((each) => each.stability ?? 1), cmin: 0, cmax: 1, colorscale: [[0, "#fff"], [1, "#08306b"]], line: { color: BLUE, width: 1 } };
  const hovertext = changes.map((each) => [each.title, ...each.words.split(/(?<=\.) /)].map(asText).join("<br>"));
  return [
    { ...stems, yaxis, mode: "lines", line: { color: BLUE, width: 1 }, hoverinfo: "skip" },
    { x, y, yaxis, name: "changes", mode: "markers+text", text: ranksWithin(DATA.span), textposition: "top center", textfont: { size: 10 }, marker, error_x, hoverinfo: "text", hovertext, cliponaxis: false },
  ];
}

const joinLines = () => DATA.joins.map((time) => upright(time, { color: GREY, width: 2 }));
const timeAxis = () => ({ title: { text: DATA.timeLabel }, range: [...DATA.span], minallowed: DATA.span[0], maxallowed: DATA.span[1], zeroline: false });

async function drawTimeline(plot) {
  const { carpet, span, step } = DATA;
  const values = await unpack(carpet.values, Int8Array);
  const length = values.length / carpet.rows;
  const z = range(carpet.rows).map((row) => Array.from(values.subarray(row * length, (row + 1) * length), (value) => value / 20));
  const colorscale = [[0, "#053061"], [0.25, "#6bacd1"], [0.5, "#f7f7f7"], [0.75, "#e48066"], [1, "#67001f"]];
  const traces = [
    { type: "heatmap", yaxis: "y3", z, x0: span[0] + step / 2, dx: step, zmin: -2.5, zmax: 2.5, colorscale, showscale: false, hovertemplate: "%{x}: %{z} SD<extra></extra>" },
    { yaxis: "y2", y: DATA.statistic, x0: span[0] + step, dx: step, mode: "lines", line: { color: INK, width: 1 }, hovertemplate: "%{x}: statistic %{y}<extra></extra>" },
    { yaxis: "y2", x: span, y: [DATA.critical, DATA.critical], mode: "lines", line: { color: VERMILION, width: 1, dash: "dash" }, hoverinfo: "skip" },
    ...changeTraces("y"),
    ...eventTraces("y4"),
  ];
  // From the bottom up: each row's axis, height in pixels, title and settings.
  const rows = [
    ["yaxis", DATA.changes.length ? 130 : 4, DATA.changes.length ? `Change-points: ${DATA.sizeLabel.toLowerCase()}` : "No change-points", { range: [0, 1.25 * Math.max(1e-9, ...DATA.changes.map((each) => each.size))], visible: DATA.changes.length > 0 }],
    ["yaxis2", 90, "Test statistic (dashed: critical value)", { zeroline: false }],
    ["yaxis3", 140, carpet.title, { visible: false, autorange: "reversed" }],
    ["yaxis4", 16 * DATA.events.length, "Events, as given", rowsAxis(DATA.events.map((each) => each.name))],
  ].filter(([, height]) => height);
  const total = rows.reduce((sum, [, height]) => sum + height + 26, -26);
  const layout = layoutOf(total + 64, { xaxis: timeAxis(), barmode: "overlay", shapes: joinLines(), annotations: [] });
  let bottom = 0;
  for (const [axis, height, title, settings] of rows) {
    layout[axis] = { domain: [bottom / total, (bottom + height) / total], fixedrange: true, ...settings };
    const text = asText(shortened(title, isNarrow() ? 48 : 140));
    layout.annotations.push({ text, xref: "paper", yref: "paper", x: 0, y: (bottom + height) / total, xanchor: "left", yanchor: "bottom", showarrow: false });
    bottom += height + 26;
  }
  layout.margin.l = 40;
  await Plotly.newPlot(plot, traces, layout, CONFIG);
  $("#reset").onclick = () => Plotly.relayout(plot, { "xaxis.range": [...span] });
  const dots = traces.findIndex((each) => each.name === "changes");
  plot.on("plotly_relayout", () => {
    const text = ranksWithin(plot.layout.xaxis.range);
    if (text.join() !== plot.data[dots].text.join()) Plotly.restyle(plot, { text: [text] }, dots);
  });
}

// Pans a zoomed timeline, if need be, so that a moment is on it.
function panTo(plot, time) {
  const [start, stop] = plot.layout.xaxis.range;
  if (start < time && time < stop) return {};
  const first = Math.max(DATA.span[0], Math.min(time - (stop - start) / 2, DATA.span[1] - (stop - start)));
  return { "xaxis.range": [first, first + stop - start] };
}

async function drawCourse(plot, change) {
  const courses = change.courses ?? [];
  plot.hidden = !courses.length;
  if (plot.hidden) return;
  const sides = [...new Set(courses.map((each) => each.name))];
  const traces = await Promise.all(courses.map(async ({ title, name, values }) => ({
    y: await unpack(values, Float32Array), x0: DATA.span[0] + DATA.step / 2, dx: DATA.step, mode: "lines", yhoverformat: ".3~g",
    name: asText(name ? `${shortened(name, 24)}, ${title.toLowerCase()}` : title),
    visible: name && title !== courses[0].title ? "legendonly" : true,
    line: { width: 1.3, color: name ? ["#009E73", "#8e44ad"][sides.indexOf(name)] : title.includes("rose") ? VERMILION : BLUE },
  })));
  const reach = Math.min(240 * DATA.step, DATA.span[1] - DATA.span[0]);
  const start = Math.max(DATA.span[0], Math.min(change.time - reach / 2, DATA.span[1] - reach));
  const layout = layoutOf(sides.length > 1 && isNarrow() ? 290 : 220, {
    xaxis: { ...timeAxis(), range: [start, start + reach] }, yaxis: { title: { text: DATA.signalUnit }, fixedrange: true },
    showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" }, shapes: [upright(change.time, { color: INK, width: 1, dash: "dash" })],
  });
  await Plotly.react(plot, traces, layout, CONFIG);
}

function drawRegionTimes(plot, times) {
  const names = [...DATA.events.map((each) => each.name), "Changes"];
  const ticks = { x: times, y: times.map(() => names.length - 1), mode: "markers", marker: { symbol: "line-ns-open", size: 14, color: INK }, hovertemplate: "%{x}<extra></extra>" };
  const layout = layoutOf(72 + 18 * names.length, { xaxis: timeAxis(), yaxis: rowsAxis(names), barmode: "overlay", shapes: joinLines() });
  return Plotly.react(plot, [...eventTraces("y"), ticks], layout, CONFIG);
}
