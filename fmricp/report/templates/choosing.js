// Starts the plots, and brings up the change-point or region that is chosen.
function followRows(kind, choose) {
  for (const row of $$(`[data-${kind}]`)) onChoice(row, () => choose(+row.dataset[kind]));
}

// Marks a row, and scrolls its table to it. The page stays where it is.
function markRow(kind, index) {
  $$(`[data-${kind}]`).forEach((row) => row.setAttribute("aria-current", +row.dataset[kind] === index));
  const row = $(`[data-${kind}="${index}"]`);
  const table = row.closest(".scrolls");
  const [own, frame] = [row.getBoundingClientRect(), table.getBoundingClientRect()];
  if (own.top < frame.top + $("thead", table).offsetHeight || own.bottom > frame.bottom) table.scrollTop += own.top - frame.top - frame.height / 2;
}

// Brings a card's heading into view, and what is above it too if both fit.
function reveal(card, above = card) {
  const [topOf, bar, room] = [(each) => each.getBoundingClientRect().top, $("nav").offsetHeight, 160];
  const first = topOf(card) - topOf(above) + bar + room <= innerHeight ? above : card;
  if (topOf(first) < bar || topOf(card) + room / 2 > innerHeight) first.scrollIntoView();
}

async function showChangeMap(viewer, change, moves) {
  $("#change-viewer").hidden = !change.map;
  $("#whole").parentNode.hidden = !change.map || !viewer.scene.index;
  if (!change.map) return;
  const packed = await unpack(change.map, Int32Array);
  const passes = (column) => (packed[column] & 1) === 1;
  const values = Float64Array.from(packed, (each, column) => (change.isWhole || passes(column) ? (each >> 1) / 100 : NaN));
  const size = (column) => Math.abs(values[column]) || 0;
  const stronger = (best, column) => ((passes(column) - passes(best) || size(column) - size(best)) > 0 ? column : best);
  const peak = range(values.length).reduce(stronger);
  // A picture of a surface hides some of its vertices.
  const inView = viewer.scene.index?.filter((column) => column >= 0).reduce(stronger);
  const isWhole = $("#whole").checked || (viewer.scene.index && !passes(peak));
  $("#whole").disabled = !change.isWhole || !passes(peak);
  $("#whole + span").textContent = isWhole && !passes(peak) ? "Nothing here is significant, so the whole map is shown" : "Also show what is not significant";
  const remark = (column) => (passes(column) ? "" : ", not significant");
  const keyOf = (column) => (!passes(column) ? ["#cfd3da", "Grey is not significant."] : values[column] > 0 ? [VERMILION, "Orange rose."] : [BLUE, "Blue fell."]);
  const map = { values, title: "t", keyOf, range: [-size(peak), size(peak)], remark, isShown: (column) => isWhole || passes(column) };
  await viewer.show({ ...map, colours: isWhole ? [[0, "#08306b"], [0.5, "#f7f7f7"], [1, "#99001f"]] : SIGNED }, moves ? [inView] : []);
}

async function startChanges(scene, timeline) {
  const [viewer, card] = [new Viewer($("#change-viewer"), scene), $("#chosen")];
  let chosen;
  const choose = (index) => DATA.changes[index] && show(index).then(() => reveal(card, timeline));
  async function show(index) {
    const change = DATA.changes[(chosen = index)];
    markRow("change", index);
    $("h3 span", card).textContent = change.title;
    $("p", card).textContent = change.words + (change.map ? "" : " This page has room for only the stronger maps; this one is in the results folder.");
    $("#peaks").replaceChildren(...change.peaks.filter(() => change.map).map(({ mm, name }) =>
      element("button", { textContent: name === "n/a" ? `(${mm.map(Math.round).join(", ")})` : /^\d+$/.test(name) ? `Region ${name}` : name, title: "Go to this cluster's peak", onclick: () => viewer.moveToMm(mm) })));
    await Plotly.relayout(timeline, { ...panTo(timeline, change.time), shapes: [...joinLines(), upright(change.time, { color: "#e69f00", width: 2 })] });
    await Promise.all([showChangeMap(viewer, change, true), drawCourse($("#course"), change)]);
  }
  timeline.on("plotly_click", ({ points: [point] }) => point.data.name === "changes" && choose(point.pointIndex));
  addEventListener("keydown", (event) => {
    const [step, { top, bottom }] = [{ ArrowLeft: -1, ArrowRight: 1 }[event.key], timeline.parentNode.getBoundingClientRect()];
    const isInView = (top < innerHeight && bottom > 0) || event.target.closest("#changes");
    if (!step || !isInView || event.altKey || event.metaKey || event.target.matches("input[type=range], select")) return;
    event.preventDefault();
    choose(chosen + step);
  });
  $("#earlier").onclick = () => choose(chosen - 1);
  $("#later").onclick = () => choose(chosen + 1);
  $("#whole").onchange = () => showChangeMap(viewer, DATA.changes[chosen], false);
  followRows("change", choose);
  await show(DATA.strongest);
}

async function startRegions(scene) {
  const [viewer, card, { measures, rows }] = [new Viewer($("#region-viewer"), scene), $("#chosen-region"), DATA.regions];
  $("#measure").append(...measures.map(({ title }, at) => element("option", { textContent: title, value: at })));
  $("#measure").value = Math.max(0, measures.findIndex(({ title }) => /half-life/i.test(title)));
  let chosen;
  async function choose(index, moves = true) {
    const [region, measure] = [rows[(chosen = index)], measures[$("#measure").value]];
    const [voxels, values] = await Promise.all([unpackSteps(region.voxels), unpack(measure.values, Float32Array)]);
    const own = new Set(voxels);
    const keyOf = (column) => (own.has(column) ? ["#006b4e", "Dark green is the one chosen."] : ["#a8dbc9", "Light green is the rest."]);
    markRow("region", index);
    $("h3", card).textContent = `${DATA.regions.noun} ${region.name}: ${region.times.length} change-point${region.times.length === 1 ? "" : "s"}`;
    await viewer.show({ ...measure, values, colours: "Viridis", keyOf, isShown: (column) => !$("#alone").checked || own.has(column) }, moves ? voxels : []);
    await drawRegionTimes($("#region-times"), region.times);
  }
  $("#alone").checked = $("#alone").parentNode.hidden = !scene.index;
  $("#measure").onchange = $("#alone").onchange = () => choose(chosen, false);
  followRows("region", (index) => choose(index).then(() => reveal(card)));
  await choose(DATA.regions.strongest);
}

async function start() {
  document.head.append(element("script", { textContent: new TextDecoder().decode(await unpack($("#plotly").textContent, Uint8Array)) }));
  const scene = { ...DATA.scene };
  scene.nameOf &&= await unpack(scene.nameOf, Int32Array);
  scene.index &&= await unpackSteps(scene.index);
  scene.background &&= await unpack(scene.background, Uint8Array);
  document.body.classList.add("scripted");
  await drawTimeline($("#timeline"));
  if (DATA.changes.length) await startChanges(scene, $("#timeline"));
  if (DATA.regions) await startRegions(scene);
  document.body.classList.add("ready");
}

// An older browser keeps the still figures.
if (window.DecompressionStream && Array.prototype.toSpliced) start();
