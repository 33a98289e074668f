// Shows a map: in slices to move through, on a surface, or as bars. A map has a value per column.
const SIGNED = [[0, "#08306b"], [0.499, "#7fb9da"], [0.501, "#fecf6b"], [1, "#99001f"]];

class Viewer {
  constructor(root, scene) {
    Object.assign(this, { scene, plot: $(".plot", root), readout: $(".readout", root), sliders: [] });
    if (!scene.index) return;
    this.at = scene.shape.map((size) => size >> 1);
    this.plot.addEventListener("mouseleave", () => this.map && this.read(this.at));
    for (const axis of scene.views.length > 1 ? scene.views : []) {
      const slider = element("input", { type: "range", min: 0, max: scene.shape[axis] - 1 });
      slider.addEventListener("input", () => this.moveTo(this.at.with(axis, +slider.value)));
      const label = element("label", { textContent: "xyz"[axis] });
      label.append((this.sliders[axis] = slider));
      $(".sliders", root).append(label);
    }
  }

  // map: its values with NaN for none, a title, limits and colours, and perhaps which are shown.
  // For bars, its keyOf gives a column's colour, and a sentence on what that colour means.
  async show(map, columns) {
    this.map = { isShown: () => true, ...map };
    if (!this.scene.index) return this.drawBars();
    await this.moveTo(this.middleOf(columns) ?? this.at);
    for (const name of ["hover", "unhover", "click"]) this.plot.removeAllListeners(`plotly_${name}`);
    this.plot.on("plotly_unhover", () => this.read(this.at));
    this.plot.on("plotly_hover", (event) => this.plot.matches(":hover") && this.read(this.voxelOf(event)));
    this.plot.on("plotly_click", (event) => this.moveTo(this.voxelOf(event)));
  }

  // Of the voxels that show these columns, the one nearest to their middle.
  middleOf(columns) {
    const [wanted, [, rows, depth], voxels] = [new Set(columns), this.scene.shape, []];
    this.scene.index.forEach((column, flat) => {
      if (wanted.has(column)) voxels.push([Math.floor(flat / (rows * depth)), Math.floor(flat / depth) % rows, flat % depth]);
    });
    const middle = range(3).map((axis) => voxels.reduce((sum, voxel) => sum + voxel[axis], 0) / voxels.length);
    const distance = (voxel) => Math.hypot(...voxel.map((value, axis) => value - middle[axis]));
    return voxels.reduce((best, voxel) => (distance(voxel) < distance(best) ? voxel : best), voxels[0]);
  }

  moveToMm(mm) {
    const place = (row) => Math.round(row[0] * mm[0] + row[1] * mm[1] + row[2] * mm[2] + row[3]);
    return this.moveTo(this.scene.inverse.slice(0, 3).map(place));
  }

  moveTo(voxel) {
    this.at = voxel;
    this.sliders.forEach((slider, axis) => (slider.value = voxel[axis]));
    this.read(voxel);
    return this.drawSlices();
  }

  flat([x, y, z]) {
    return (x * this.scene.shape[1] + y) * this.scene.shape[2] + z;
  }

  voxelOf({ points: [point] }) {
    const view = this.scene.views[point.curveNumber >> 1];
    return [point.x, point.y].toSpliced(view, 0, this.at[view]);
  }

  nameOf(column) {
    const name = this.scene.names[this.scene.nameOf?.[column]] ?? "";
    return /^\d+$/.test(name) ? `region ${name}` : name;
  }

  describe(column) {
    const value = this.map.values[column];
    if (column < 0) return "outside the data";
    const words = isNaN(value) ? "no value" : `${this.map.title} = ${+value.toPrecision(4)}`;
    return [this.nameOf(column), words + (this.map.remark?.(column) ?? "")].filter(Boolean).join(": ");
  }

  read(voxel) {
    const mm = this.scene.affine?.slice(0, 3).map((row) => Math.round(row[0] * voxel[0] + row[1] * voxel[1] + row[2] * voxel[2] + row[3]));
    this.readout.textContent = (mm ? `(${mm.join(", ")}) mm; ` : "") + this.describe(this.scene.index[this.flat(voxel)]);
  }

  valueAt(column) {
    return column >= 0 && !isNaN(this.map.values[column]) && this.map.isShown(column) ? this.map.values[column] : null;
  }

  drawSlices() {
    const { shape, views, mm, index, background, affine } = this.scene;
    const sides = views.map((view) => range(3).filter((axis) => axis !== view));
    const widths = sides.map(([across]) => shape[across] * mm[across]);
    const total = widths.reduce((sum, width) => sum + width);
    const tallest = Math.max(...sides.map(([, up]) => shape[up] * mm[up]));
    const height = Math.min(300, (this.plot.clientWidth * tallest) / total) + 56;
    const layout = layoutOf(height, { margin: { l: 0, r: 0, t: 2, b: 54 }, dragmode: false, shapes: [], annotations: [] });
    const traces = [];
    let left = 0;
    views.forEach((view, panel) => {
      const [[across, up], number] = [sides[panel], panel ? panel + 1 : ""];
      const slice = (value) => range(shape[up]).map((y) => range(shape[across]).map((x) => value(this.flat([x, y].toSpliced(view, 0, this.at[view])))));
      const common = { type: "heatmap", xaxis: `x${number}`, yaxis: `y${number}`, hoverinfo: "none" };
      const colorbar = { orientation: "h", y: 0, yanchor: "top", len: 0.5, thickness: 8, ypad: 4, outlinewidth: 0, title: { text: this.map.title, side: "bottom" } };
      traces.push(
        { ...common, z: slice((flat) => background[flat]), zmin: 0, zmax: 255, colorscale: [[0, "#000"], [1, "#fff"]], showscale: false, zsmooth: "best" },
        { ...common, z: slice((flat) => this.valueAt(index[flat])), zmin: this.map.range[0], zmax: this.map.range[1], colorscale: this.map.colours, showscale: !panel, colorbar },
      );
      const fixed = { visible: false, fixedrange: true, constrain: "domain" };
      layout[`xaxis${number}`] = { ...fixed, domain: [left / total + 0.003, (left += widths[panel]) / total - 0.003], range: [-0.5, shape[across] - 0.5], anchor: `y${number}` };
      layout[`yaxis${number}`] = { ...fixed, range: [-0.5, shape[up] - 0.5], anchor: `x${number}`, scaleanchor: `x${number}`, scaleratio: mm[up] / mm[across] };
      const [refs, line, x, y] = [{ xref: `x${number}`, yref: `y${number}` }, { color: "#00d09a", width: 0.8 }, this.at[across], this.at[up]];
      layout.shapes.push({ ...refs, type: "line", line, x0: x, x1: x, y0: -0.5, y1: shape[up] - 0.5 }, { ...refs, type: "line", line, x0: -0.5, x1: shape[across] - 0.5, y0: y, y1: y });
      if (affine) layout.annotations.push({ ...refs, text: view ? "L" : "P", x: -0.5, y: shape[up] - 0.5, xanchor: "left", yanchor: "top", showarrow: false, font: { color: "#fff" } });
    });
    return Plotly.react(this.plot, traces, layout, CONFIG);
  }

  drawBars() {
    const columns = range(this.map.values.length).filter((column) => !isNaN(this.map.values[column]));
    const y = columns.map((column) => this.map.values[column]);
    const keys = columns.map(this.map.keyOf);
    const marker = { size: 4, color: keys.map(([colour]) => colour) };
    const kind = this.map.values.length > 1000 ? { type: "scatter", mode: "markers" } : { type: "bar" };
    const { places, networks = [], unit } = this.scene;
    const trace = { ...kind, x: columns.map((column) => places?.[column] ?? column + 1), y, marker, hoverinfo: "text", hovertext: columns.map((column) => asText(this.describe(column))) };
    const ends = networks.map((_, at) => networks.slice(0, at + 1).reduce((sum, [, size]) => sum + size, 0.5));
    const ticks = ends.length ? { tickvals: ends.map((end, at) => end - networks[at][1] / 2), ticktext: networks.map(([name]) => asText(shortened(name, 16))) } : {};
    const xaxis = { title: { text: `Each ${unit}, ${ends.length ? "by network" : "in order"}` }, range: [0, Math.max(this.map.values.length, ...(places ?? [])) + 1], automargin: true, ...ticks };
    const shapes = ends.slice(0, -1).map((end) => upright(end, { color: INK, width: 0.5 }));
    const legend = [...new Set(keys.map(([, words]) => words))].sort().join(" ");
    this.readout.textContent = `Each ${kind.type === "bar" ? "bar" : "dot"} is one ${unit}. ${legend} Point at one to read its name and value.`;
    return Plotly.react(this.plot, [trace], layoutOf(270, { xaxis, shapes, yaxis: { title: { text: this.map.title.split(/ \(|,/)[0] } } }), CONFIG);
  }
}
