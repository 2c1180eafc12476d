// The charts of one clip. `shown` is a list of {encode, name, style, pictures}, one for each method.
"use strict";

const byId = (id) => document.getElementById(id);
const isNumber = Number.isFinite;

// Plotly reads a few HTML tags in names and titles.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#22272e" };

function plot(element, traces, layout) {
  const size = { width: element.clientWidth, height: element.clientHeight };
  const save = { name: "save", title: "Save as SVG", icon: Plotly.Icons.camera, click: saveChart };
  return Plotly.react(element, traces, { font: FONT, showlegend: false, ...size, ...layout }, {
    displaylogo: false, modeBarButtons: [[save, "resetScale2d"]],
  });
}

// On the page, the controls and a shared key say what a chart shows. A saved one must say it itself.
function saveChart(chart) {
  const { id, data, layout } = chart;
  const { subject } = chart.closest("[data-subject]").dataset;
  const lines = subject.match(/.{1,70}(, |$)|.{1,70}/g).map(asText);
  const titleHeight = 20 * lines.length + 12;
  const names = id ? data.filter((trace) => trace.showlegend !== false).map(({ name }) => name) : [];
  const legendWidth = Math.max(0, ...names.map((name) => 70 + 7 * name.length));
  const size = {
    width: Math.max(layout.width + legendWidth, 520),
    height: Math.max(layout.height, 20 * names.length + 60) + titleHeight,
  };
  const saved = {
    ...layout, ...size, showlegend: Boolean(id), margin: { ...layout.margin, t: titleHeight },
    title: { text: lines.join("<br>"), font: { size: 13 }, y: 1, yanchor: "top", pad: { t: 16 } },
  };
  const filename = `${subject} ${id}`.match(/[\p{L}\p{N}]+/gu).join("-").slice(0, 150);
  return Plotly.downloadImage({ data, layout: saved }, { format: "svg", filename, ...size });
}

// Plotly would take a swipe for a drag to zoom. Without it, a swipe scrolls and a tap shows values.
addEventListener("touchstart", (event) => event.target.closest(".js-plotly-plot") && event.stopPropagation(),
  { capture: true, passive: true });

function axis(title, options = {}) {
  return {
    title: { text: title, standoff: 8 }, automargin: true, gridcolor: "#eceef1",
    linecolor: "#8b929c", ticks: "outside", ticklen: 4, zeroline: false, ...options,
  };
}

const ZERO_LINE = { zeroline: true, zerolinecolor: "#22272e", rangemode: "tozero" };
const LOGARITHMIC = { type: "log", nticks: 6, tickformat: "~s", hoverformat: ",.6~r" };

// Hide the chart if it has nothing to show, and return the function that draws it.
function chart(id, traces, xaxis, yaxis, layout = {}) {
  const element = byId(id);
  const filled = traces.filter((trace) => trace.y.some(isNumber));
  element.parentElement.hidden = !filled.length;
  return () => filled.length && plot(element, filled, {
    xaxis, yaxis, hovermode: "x unified", margin: { l: 56, r: 8, t: 16, b: 44 },
    hoverlabel: { namelength: -1 }, ...layout,
  });
}

function line({ name, style }, x, y, markerSize) {
  return {
    x, y, name: asText(name),
    mode: markerSize ? "lines+markers" : "lines",
    line: { color: style.colour, width: 1.6, dash: style.dash },
    marker: {
      color: style.is_hollow ? "white" : style.colour, symbol: style.marker, size: markerSize,
      line: { color: style.colour, width: style.is_hollow ? 1.4 : 0 }, opacity: 1,
    },
  };
}

// `curves` is a list of {name, style, encodes}. Over a channel, delay takes the place of rate.
function rdChart(curves, metric, title, isOverChannel) {
  const [key, unit] = isOverChannel ? ["delay_p95_ms", "ms"] : ["kbps", "kbps"];
  const traces = curves.map((curve) => {
    const encodes = curve.encodes.filter((encode) => isNumber(encode.summary[metric]))
      .sort((a, b) => (b.summary.max_delay_ms ?? 0) - (a.summary.max_delay_ms ?? 0));
    const column = (name) => encodes.map((encode) => encode.summary[name]);
    return {
      ...line(curve, column(key), column(metric), 8),
      text: encodes.map((encode) => encode.aim),
      hovertemplate: `At %{text}: %{x:,.1f} ${unit}, %{y:.5~r}`,
    };
  });
  byId("rd-title").textContent = isOverChannel ? "Delay and quality" : "Rate and quality";
  const xaxis = isOverChannel ? axis("Delay, 95th percentile (ms)", { rangemode: "tozero" }) : axis("Rate (kbps)");
  return chart("rd", traces, xaxis, axis(asText(title)), { hovermode: "closest" });
}

// One of the plots of plots.py, whose lines have been unpacked.
function preparedChart(id, { x, y, ticks }, lines, yOptions = {}) {
  const traces = lines.map((each) => {
    const sizes = each.points.map((_, index) => (!each.marked || each.marked.includes(index) ? 8 : 0));
    return line(each, each.points.map(([at]) => at), each.points.map(([, value]) => value), sizes);
  });
  const own = ticks.length ? { tickvals: ticks.map(([at]) => at), ticktext: ticks.map(([, text]) => asText(text)) } : {};
  const xaxis = axis(asText(x), { hoverformat: ".4~r", ...own });
  return chart(id, traces, xaxis, axis(asText(y), { hoverformat: "+.2f", ...yOptions }), { hovermode: "closest" });
}

function rateErrorChart(curves, aims) {
  const traces = curves.map(({ name, style, encodes }) => ({
    type: "bar", name: asText(name), marker: { color: style.colour },
    x: encodes.map((encode) => encode.aim),
    y: encodes.map((encode) => encode.summary.rate_error_percent),
  }));
  const targets = aims.filter((aim) => traces.some((trace) => trace.x.includes(aim)));
  const order = { type: "category", categoryarray: targets.reverse(), showgrid: false,
    tickvals: targets, ticktext: targets.map((aim) => aim.replace("the rate of ", "rate of<br>")) };
  const errors = axis("Rate error (%)", { ...ZERO_LINE, hoverformat: "+.2f" });
  return chart("rate-error", traces, axis("Target", order), errors, { bargap: 0.25 });
}

function prediction({ frame, type, references }) {
  if (!references?.length) return type;
  return `${type} from ${references.map((each) => (each === frame ? "the base view" : each)).join(", ")}`;
}

const withPredictions = (trace, pictures) => ({ ...trace, text: pictures.map(prediction), hovertemplate: "%{y} (%{text})" });

function frameCharts(shown, group, view, reference) {
  const evenBits = ({ summary }) => (1000 * summary.target_kbps) / group.fps / group.views || NaN;
  const lines = (valueOf) => shown.map((each) => {
    const pictures = each.pictures.filter((p) => p.view === view).sort((a, b) => a.frame - b.frame);
    const values = pictures.map((picture) => valueOf(picture, each.encode));
    return withPredictions(line(each, pictures.map((p) => p.frame), values, pictures.length <= 40 ? 5 : 0), pictures);
  });
  const budgets = lines((picture) => picture.target_bits).map((trace) => ({
    ...trace, name: `${trace.name}, budget`, mode: "markers", showlegend: false, hovertemplate: "%{y}",
    marker: { symbol: "line-ew", size: 8, line: { color: trace.line.color, width: 1.4 } },
  }));
  const error = (picture, encode) =>
    100 * (picture.bits / (reference === "budget" ? picture.target_bits : evenBits(encode)) - 1);
  const target = shown.map((each) => evenBits(each.encode)).find(isNumber);
  const frames = () => axis("Frame", wholeTicks(group.frames));
  const bits = [...lines((p) => p.bits), ...budgets, level("target", target, group.frames)];
  return [
    ...channelCharts(shown, group, lines, frames),
    chart("frame-bits", bits, frames(), axis("Bits", LOGARITHMIC)),
    chart("frame-error", lines(error), frames(), axis("Error (%)", { ...ZERO_LINE, hoverformat: "+.1f" })),
    chart("frame-psnr", lines((p) => p.psnr_y), frames(), axis("Y-PSNR (dB)", { hoverformat: ".2f" })),
    chart("frame-qp", lines((p) => p.qp), frames(), axis("QP")),
    bufferChart(shown),
  ];
}

function channelCharts(shown, group, lines, frames) {
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;
  const smoothed = (trace) => ({
    ...trace, y: trace.y.map((_, i) => mean(trace.y.slice(Math.max(0, i + 1 - DATA.smoothedFrames), i + 1))),
  });
  const [capacity] = lines((p) => p.capacity_kbps).map(smoothed);
  const most = capacity?.y.reduce((a, b) => Math.max(a, b), 0);
  const area = {
    ...capacity, name: "capacity", hovertemplate: "%{y}", mode: "lines", fill: "tozeroy", fillcolor: "#dfe2e7",
    line: { width: 0, color: "#8b929c" },
  };
  const rates = isNumber(most) ? [area, ...lines((p) => (p.bits * group.fps) / 1000).map(smoothed)] : [];
  const limit = level("limit", shown[0]?.encode.summary.max_delay_ms, group.frames);
  return [
    chart("channel-rate", rates, frames(),
      axis(`Rate over ${DATA.smoothedFrames} frames (kbps)`, { range: [0, 2 * most], hoverformat: ",.0f" })),
    chart("channel-delay", [...lines((p) => p.delay_ms), limit], frames(),
      axis("Delay (ms)", { rangemode: "tozero", hoverformat: ",.0f" })),
  ];
}

const wholeTicks = (count) => (count <= 10 ? { dtick: 1 } : {});

function level(name, value, frames) {
  return {
    name, x: [0, frames - 1], y: [value, value], mode: "lines", hoverinfo: "skip",
    line: { color: "#22272e", width: 1, dash: "dot" },
  };
}

function bufferChart(shown) {
  const traces = shown.map((each) =>
    withPredictions(line(each, [...each.pictures.keys()], each.pictures.map((p) => p.buffer_bits)), each.pictures));
  const bits = axis("Bits (below 0 is dry)", { ...ZERO_LINE, tickformat: "~s", hoverformat: ",.0f" });
  return chart("buffer", traces, axis("Picture, in coding order"), bits);
}
