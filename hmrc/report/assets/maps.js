// One value per CTU, or per block where a method set them, drawn over the source picture, for each method side by side.
"use strict";

const MAP_TITLES = new Map([["bits", "bits"], ["qp", "QP"]]);
const CATEGORY_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9"];

// `layers` is a list of {name, picture, rows, side, ctuSize}, where `rows` is [row][column].
// Returns the functions that draw them.
function mapPanels(layers, subject, group, mapName, thumbnail, opacity, scale) {
  const panels = byId("map-panels");
  panels.classList.toggle("many", layers.length > 4);
  while (panels.children.length > layers.length) {
    Plotly.purge(panels.lastChild.lastChild);
    panels.lastChild.remove();
  }
  while (panels.children.length < layers.length) {
    panels.append(element("figure", element("figcaption"), element("div")));
  }
  return layers.map((layer, index) => {
    const [caption, canvas] = panels.children[index].children;
    const { type, bits, qp } = layer.picture;
    const empty = layer.rows.flat().some(isNumber) ? "" : "; no values in this map";
    const facts = element("span", ` ${type} picture, ${bits.toLocaleString("en")} bits, QP ${qp}${empty}`);
    facts.className = "note";
    caption.replaceChildren(layer.name, facts);
    canvas.dataset.subject = `${layer.name}, ${subject}`;
    return () => drawMap(canvas, layer, group, mapName, thumbnail, opacity, scale);
  });
}

function drawMap(canvas, { rows, side, ctuSize }, { width, height }, mapName, thumbnail, opacity, colours) {
  const { toScale = Number, ...scale } = colours;
  const legendWidth = 70;
  const ctuColumns = Math.ceil(width / ctuSize);
  const edges = (end) => Array.from({ length: Math.ceil(end / side) + 1 }, (_, i) => Math.min(i * side, end));
  const ctuOf = (cell) => Math.floor((cell * side) / ctuSize);
  const gap = (side * (canvas.clientWidth - legendWidth)) / width > 10 ? 1 : 0;
  const cells = {
    type: "heatmap", z: rows.map((row) => row.map(toScale)), customdata: rows, x: edges(width), y: edges(height),
    opacity, xgap: gap, ygap: gap, hoverongaps: false, ...scale,
    text: rows.map((row, y) => row.map((_, x) => ctuOf(y) * ctuColumns + ctuOf(x))),
    hovertemplate: `${side < ctuSize ? "A block of " : ""}CTU %{text}: %{customdata:,.5~r}<extra></extra>`,
    colorbar: { title: { text: asText(MAP_TITLES.get(mapName) ?? mapName), side: "right" },
      thickness: 10, outlinewidth: 0, xpad: 0, ypad: 6, ...scale.colorbar },
  };
  const picture = {
    source: thumbnail, xref: "x", yref: "y", x: 0, y: 0, sizex: width, sizey: height,
    sizing: "stretch", layer: "below",
  };
  canvas.style.height = `${Math.round(((canvas.clientWidth - legendWidth) * height) / width) + 8}px`;
  return plot(canvas, [cells], {
    xaxis: { visible: false, range: [0, width] },
    yaxis: { visible: false, range: [height, 0] },
    images: thumbnail ? [picture] : [],
    margin: { l: 0, r: legendWidth, t: 4, b: 4, autoexpand: false },
  });
}

// One scale for every panel and frame. A map named like luma_class holds classes: 0 is A, 1 is B, ...
function colourScale(mapName, allValues) {
  const isClass = (value) => Number.isInteger(value) && value >= 0 && value < CATEGORY_COLOURS.length;
  const known = allValues.map((values) => values.filter(isNumber));
  if (mapName?.endsWith("class") && known.every((values) => values.every(isClass))) {
    const count = 1 + Math.max(1, ...known.map((values) => values.reduce((a, b) => Math.max(a, b), 0)));
    const colours = CATEGORY_COLOURS.slice(0, count);
    return {
      zmin: -0.5, zmax: count - 0.5,
      colorbar: { tickvals: [...colours.keys()], ticktext: [..."ABCDEF"] },
      colorscale: colours.flatMap((colour, i) => [[i / count, colour], [(i + 1) / count, colour]]),
    };
  }
  const extremes = known.filter((values) => values.length)
    .flatMap((values) => [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b))));
  const [zmin, zmax] = extremes.length ? [Math.min(...extremes), Math.max(...extremes)] : [0, 0];
  if (mapName === "bits") {  // on a linear scale, an intra picture would leave all others dark
    const toScale = (bits) => Math.log10(Math.max(bits, 1));
    const colorbar = { tickvals: [0, 1, 2, 3, 4, 5], ticktext: ["1", "10", "100", "1k", "10k", "100k"] };
    return { toScale, zmin: Math.floor(toScale(zmin)), zmax: toScale(zmax) + 0.01, colorbar, colorscale: "Viridis" };
  }
  const margin = zmin === zmax ? 1 : 0;
  return { zmin: zmin - margin, zmax: zmax + margin, colorscale: "Viridis" };
}
