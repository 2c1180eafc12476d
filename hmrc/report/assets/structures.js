// Picture structures: frames along x, depth in the hierarchy downwards, and an arc to each reference.
"use strict";

const MOST_FRAMES_WITH_ARCS = 200;

// The stretches of the clip that a reader can choose, each as "first–last". The last is the whole clip.
function frameWindows(frameCount) {
  const length = DATA.windowFrames / (innerWidth < 600 ? 2 : 1), last = frameCount - 1;
  const firsts = Array.from({ length: Math.ceil(last / length) }, (_, index) => index * length);
  const windows = firsts.map((first) => [Math.max(0, Math.min(first, last - length)), Math.min(first + length, last)]);
  return distinct([...windows, [0, last]].map((ends) => ends.join("–")));
}

// Methods with the same structure share a chart. Returns the functions that draw the charts.
function structureCharts(shown, view, frameWindow) {
  const structures = new Map(), unknown = [];
  for (const { name, pictures } of shown) {
    const own = pictures.filter((picture) => picture.view === view && picture.references);
    const key = own.map((picture) => `${picture.frame} ${prediction(picture)}`).join();
    if (own.length) structures.set(key, { pictures: own, names: [...(structures.get(key)?.names ?? []), name] });
    else if (pictures.length) unknown.push(name);
  }
  byId("structures").hidden = !structures.size;
  fillKey(byId("structures-key"), Object.entries(DATA.pictureTypes).map(([name, style]) => ({ name, style })));
  byId("structures-unknown").textContent = unknown.length ? `No references are recorded for ${unknown.join(", ")}.` : "";
  const panels = byId("structure-panels");
  for (const canvas of panels.querySelectorAll(".js-plotly-plot")) Plotly.purge(canvas);
  panels.replaceChildren();
  return [...structures.values()].map(({ names, pictures }) => {
    const canvas = element("div");
    panels.append(element("figure", element("figcaption", names.join(", ")), canvas));
    canvas.dataset.subject = `${names.join(", ")}, ${byId("frames").dataset.subject}, structure`;
    return () => drawStructure(canvas, pictures, ...frameWindow.split("–").map(Number));
  });
}

// The same parabola as in pdf_drawing.py. The gap at its end parts it from the next.
function arc(start, end) {
  const frames = end.frame - start.frame, depths = end.depth - start.depth;
  const rise = 0.6 * Math.log2(1 + Math.abs(frames));
  const steps = Array.from({ length: 13 }, (_, step) => step / 12);
  return [...steps.map((t) => [start.frame + t * frames, start.depth + t * depths - rise * t * (1 - t)]), [null, null]];
}

function drawStructure(canvas, all, first, last) {
  const byFrame = new Map(all.map((picture) => [picture.frame, picture]));
  const pictures = all.filter(({ frame }) => first <= frame && frame <= last);
  const arcs = (last - first > MOST_FRAMES_WITH_ARCS ? [] : pictures).flatMap((picture) =>
    picture.references.filter((frame) => frame !== picture.frame).flatMap((frame) => arc(picture, byFrame.get(frame))));
  const size = Math.min(10, Math.max(3, (0.9 * canvas.clientWidth) / (last - first + 1)));
  const marks = Object.entries(DATA.pictureTypes).reverse().map(([type, style]) => {
    const typed = pictures.filter((picture) => picture.type === type);
    return {
      ...line({ name: type, style }, typed.map((p) => p.frame), typed.map((p) => p.depth), type === "I" ? 10 : size),
      mode: "markers", text: typed.map(prediction), hovertemplate: "Frame %{x}: %{text}<extra></extra>",
    };
  });
  const lines = {
    x: arcs.map(([x]) => x), y: arcs.map(([, y]) => y), mode: "lines", hoverinfo: "skip",
    line: { color: "#8b929c", width: 0.7, shape: "spline" },
  };
  const deepest = all.reduce((most, { depth }) => Math.max(most, depth), 0);
  const top = arcs.reduce((least, [, y]) => Math.min(least, y), 0), margin = 0.5 + (last - first) / 100;
  canvas.style.height = `${140 + 22 * deepest}px`;
  return plot(canvas, [lines, ...marks], {
    xaxis: axis("Frame", { range: [first - margin, last + margin], showgrid: false, ...wholeTicks(last - first) }),
    yaxis: axis("Depth", { range: [deepest + 0.1 * (deepest + 1.5), top - 0.3], tickvals: [...Array(deepest + 1).keys()], fixedrange: true }),
    hovermode: "closest", margin: { l: 44, r: 8, t: 4, b: 44 },
  });
}
