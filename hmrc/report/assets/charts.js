// The charts of one clip. `shown` is a list of {encode, name, look, pictures}, one for each method.
"use strict";

const byId = (id) => document.getElementById(id);
const isNumber = Number.isFinite;

// Plotly reads a few HTML tags in names and titles.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#22272e" };

function plot(element, traces, layout) {
  const size = { width: element.clientWidth, height: element.clientHeight };
  return Plotly.react(element, traces, { font: FONT, ...size, ...layout }, {
    displaylogo: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: element.id || "map" },
  });
}

function axis(title, options = {}) {
  return {
    title: { text: title, standoff: 8 }, automargin: true, gridcolor: "#eceef1",
    linecolor: "#8b929c", ticks: "outside", ticklen: 4, zeroline: false, ...options,
  };
}

const ZERO_LINE = { zeroline: true, zerolinecolor: "#22272e", rangemode: "tozero" };
const LOGARITHMIC = { type: "log", tickformat: "~s", hoverformat: ",.6~r" };

// Hide the chart if it has nothing to show, and return the function that draws it.
function chart(id, traces, xaxis, yaxis, layout = {}) {
  const element = byId(id);
  const filled = traces.filter((trace) => trace.y.some(isNumber));
  element.parentElement.hidden = !filled.length;
  return () => filled.length && plot(element, filled, {
    xaxis, yaxis, showlegend: true, hovermode: "x unified", margin: { l: 56, r: 8, t: 28, b: 44 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" }, ...layout,
  });
}

function line({ name, look }, x, y, markerSize) {
  return {
    x, y, name: asText(name), legendgroup: name,
    mode: markerSize ? "lines+markers" : "lines",
    line: { color: look.colour, width: 1.6, dash: look.is_dashed ? "dash" : "solid" },
    marker: { color: look.colour, symbol: look.marker, size: markerSize },
  };
}

// `curves` is a list of {name, look, encodes}.
function rdChart(curves, metric, title) {
  const traces = curves.map((curve) => {
    const encodes = curve.encodes.filter((encode) => isNumber(encode.summary[metric]));
    const column = (key) => encodes.map((encode) => encode.summary[key]);
    return {
      ...line(curve, column("kbps"), column(metric), 7),
      text: encodes.map((encode) => encode.point),
      hovertemplate: "%{text}: %{x:,.1f} kbps, %{y:.5~r}",
    };
  });
  return chart("rd", traces, axis("Rate (kbps)"), axis(title), { hovermode: "closest" });
}

function rateErrorChart(curves, points) {
  const traces = curves.map(({ name, look, encodes }) => ({
    type: "bar", name: asText(name), marker: { color: look.colour },
    x: encodes.map((encode) => encode.point),
    y: encodes.map((encode) => encode.summary.rate_error_percent),
  }));
  const targets = points.filter((point) => traces.some((trace) => trace.x.includes(point)));
  const order = { type: "category", categoryarray: targets.reverse(), showgrid: false };
  const errors = axis("Rate error (%)", { ...ZERO_LINE, hoverformat: "+.2f" });
  return chart("rate-error", traces, axis("Target", order), errors, { bargap: 0.35 });
}

function frameCharts(shown, group, view, reference) {
  const evenBits = ({ summary }) => (1000 * summary.target_kbps) / group.fps / group.views || NaN;
  const lines = (valueOf) => shown.map((each) => {
    const pictures = each.pictures.filter((p) => p.view === view).sort((a, b) => a.frame - b.frame);
    const values = pictures.map((picture) => valueOf(picture, each.encode));
    return line(each, pictures.map((p) => p.frame), values, pictures.length <= 40 ? 4 : 0);
  });
  const budgets = lines((picture) => picture.target_bits).map((trace) => ({
    ...trace, name: `${trace.name}, budget`, mode: "markers", showlegend: false,
    marker: { symbol: "line-ew", size: 8, line: { color: trace.line.color, width: 1.4 } },
  }));
  const error = (picture, encode) =>
    100 * (picture.bits / (reference === "budget" ? picture.target_bits : evenBits(encode)) - 1);
  const target = shown.map((each) => evenBits(each.encode)).find(isNumber);
  const frames = () => axis("Frame", wholeTicks(group.frames));
  const bits = [...lines((p) => p.bits), ...budgets, level("target", target, group.frames)];
  return [
    chart("frame-bits", bits, frames(), axis("Bits", LOGARITHMIC)),
    chart("frame-error", lines(error), frames(), axis("Error (%)", { ...ZERO_LINE, hoverformat: "+.1f" })),
    chart("frame-psnr", lines((p) => p.psnr_y), frames(), axis("Y-PSNR (dB)", { hoverformat: ".2f" })),
    chart("frame-qp", lines((p) => p.qp), frames(), axis("QP")),
    bufferChart(shown),
  ];
}

const wholeTicks = (count) => (count <= 10 ? { dtick: 1 } : {});

function level(name, value, frames) {
  return {
    name, x: [0, frames - 1], y: [value, value], mode: "lines", hoverinfo: "skip",
    line: { color: "#8b929c", width: 1, dash: "dot" },
  };
}

function bufferChart(shown) {
  const traces = shown.map((each) =>
    line(each, [...each.pictures.keys()], each.pictures.map((picture) => picture.buffer_bits)));
  const bits = axis("Bits (below 0 is dry)", { ...ZERO_LINE, tickformat: "~s", hoverformat: ",.0f" });
  return chart("buffer", traces, axis("Picture, in coding order"), bits);
}
