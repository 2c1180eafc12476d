// The controls: what they offer, and which encodes they choose.
"use strict";

const DATA = JSON.parse(byId("data").textContent);
const REFERENCES = { even: "target / frame rate", budget: "the picture's budget" };
const NO_METHOD = "No method is chosen.";

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Float32Array(await new Response(stream).arrayBuffer());
}

const chunks = (values, size) =>
  Array.from({ length: values.length / size }, (_, i) => [...values.slice(i * size, (i + 1) * size)]);
const distinct = (values) => [...new Set(values)];

async function picturesOf(encode) {
  const offsets = await unpack(encode.referenceOffsets);
  let next = 0;
  return chunks(await unpack(encode.pictures), DATA.pictureFields.length).map((row) => {
    const picture = Object.fromEntries(DATA.pictureFields.map((field, i) => [field, row[i]]));
    const references = isNumber(picture.reference_count)
      ? [...offsets.subarray(next, (next += picture.reference_count))].map((offset) => picture.frame + offset) : null;
    return { ...picture, references, type: Object.keys(DATA.pictureTypes)[picture.type] ?? "?" };
  });
}

// Fill a <select>, and return its choice: the reader's last, whenever that is on offer.
function offer(id, values, labelOf = String) {
  const select = byId(id);
  const options = values.map((value) => new Option(labelOf(value), value, false, String(value) === select.dataset.chosen));
  const listed = (all) => JSON.stringify([...all].map(({ value, text }) => [value, text]));
  if (listed(options) !== listed(select.options)) select.replaceChildren(...options);
  return values[select.selectedIndex];
}

function chosenCurves(group) {
  const boxes = byId("methods").querySelectorAll("input");
  return DATA.methods.flatMap((method, index) => {
    const encodes = group.encodes.filter((encode) => encode.method === method.method);
    boxes[index].parentElement.hidden = !encodes.length;
    return boxes[index].checked && encodes.length ? [{ ...method, encodes }] : [];
  });
}

const unpacked = (lines) =>
  Promise.all(lines.map(async (each) => ({ ...each, points: chunks(await unpack(each.points), 2) })));

// Each curve's encode at this point; a curve without one shows its nearest in rate, and says so.
function chosenEncodes(curves, group, point) {
  const kbps = group.encodes.find((encode) => encode.point === point).summary.kbps;
  const distance = (encode) => (encode.point === point ? -1 : Math.abs(Math.log(encode.summary.kbps / kbps)));
  return Promise.all(curves.map(async ({ name, style, encodes }) => {
    const encode = encodes.reduce((best, each) => (distance(each) < distance(best) ? each : best));
    const label = encode.point === point ? name : `${name} (at ${encode.aim})`;
    return { encode, style, name: label, pictures: await picturesOf(encode) };
  }));
}

function fillFacts(id, shown, field, alignment) {
  const cell = (tag, text, className) => Object.assign(element(tag, text), { className });
  const row = (tag, name, texts) =>
    element("tr", cell(tag, name, "text"), ...texts.map((text) => cell(tag, text, alignment)));
  const text = (value) => (isNumber(value) && !Number.isInteger(value) ? +value.toPrecision(6) : value ?? "");
  const rows = distinct(shown.flatMap(({ encode }) => Object.keys(encode[field])))
    .map((key) => [key, shown.map(({ encode }) => String(text(encode[field][key])))])
    .filter(([, texts]) => texts.some(Boolean));
  byId(id).replaceChildren(
    element("thead", row("th", "", shown.map(({ name }) => name))),
    element("tbody", ...rows.map(([key, texts]) => row("td", key, texts))),
  );
}

// The functions that draw each part of the page, as it was last chosen.
const drawings = { grids: [], charts: [], maps: [] };
const drawAll = (part, functions) => Promise.all((drawings[part] = functions).map((draw) => draw()));

async function showMaps({ group, shown, view, subject }) {
  const names = distinct(shown.flatMap(({ encode }) => Object.keys(encode.maps)));
  const mapName = offer("map", names, (name) => MAP_TITLES.get(name) ?? name);
  const { mappedFrames } = group;
  byId("map-controls").hidden = !names.length;
  byId("frame").max = Math.max(0, mappedFrames.length - 1);
  const position = byId("frame").valueAsNumber;
  byId("frame-number").value = mappedFrames[position];
  byId("map-note").textContent = shown.length ? mapNote(group, names) : NO_METHOD;
  byId("previous").disabled = position === 0;
  byId("next").disabled = position >= mappedFrames.length - 1;

  const mapped = shown.filter(({ encode }) => Object.hasOwn(encode.maps, mapName));
  const layers = await Promise.all(mapped.map(async ({ encode, name, pictures }) => {
    const { shape: [height, width], values: packed } = encode.maps[mapName];
    const kept = pictures.filter((picture) => mappedFrames.includes(picture.frame));
    const index = kept.findIndex((p) => p.frame === mappedFrames[position] && p.view === view);
    const values = await unpack(packed);
    const side = (encode.ctuSize * Math.ceil(group.width / encode.ctuSize)) / width;
    const rows = chunks(values.subarray(index * height * width, (index + 1) * height * width), width)
      .slice(0, Math.ceil(group.height / side)).map((row) => row.slice(0, Math.ceil(group.width / side)));
    return { name, values, rows, side, picture: kept[index], ctuSize: encode.ctuSize };
  }));
  const scale = colourScale(mapName, layers.map(({ values }) => values));
  const thumbnail = group.thumbnails[view]?.[position];
  const ofFrame = `${subject}, frame ${mappedFrames[position]}, ${MAP_TITLES.get(mapName) ?? mapName}`;
  await drawAll("maps", mapPanels(layers, ofFrame, group, mapName, thumbnail, byId("opacity").valueAsNumber, scale));
}

function mapNote({ mappedFrames, frames }, names) {
  if (!names.length) return "These encodes have no CTU maps: only hmrc's own encoder reports each CTU.";
  if (mappedFrames.length === frames) return "";
  return `To keep this page small, it holds the maps of ${mappedFrames.length} of the ${frames} frames.`;
}

async function showGrids() {
  const metrics = distinct(DATA.grids.flatMap(Object.keys));
  const metric = offer("grid-metric", metrics, (key) => DATA.metrics[key].label);
  const charts = await Promise.all(DATA.grids.map(async (plots, index) => {
    const prepared = plots[metric] ?? { title: "", x: "", y: "", ticks: [], lines: [] };
    byId(`grid-${index}-title`).textContent = byId(`grid-${index}`).dataset.subject = prepared.title;
    fillKey(byId(`grid-${index}-key`), prepared.lines.length > 1 ? prepared.lines : []);
    return preparedChart(`grid-${index}`, prepared, await unpacked(prepared.lines));
  }));
  await drawAll("grids", charts);
}

let choice;

async function showAll() {
  const group = DATA.groups[offer("group", [...DATA.groups.keys()], (index) => DATA.groups[index].name)];
  const rank = ({ summary }) => summary.max_delay_ms ?? summary.kbps;
  const coded = group.encodes.filter((encode) => encode.isMeasured);
  const byRate = [...(coded.length ? coded : group.encodes)].sort((a, b) => rank(b) - rank(a));
  const points = distinct(byRate.map((encode) => encode.point));
  const curves = chosenCurves(group);
  // Fixed QP and the controls that aim at its rate share a point, which is named for the controls.
  const aimAt = (point) => byRate.find((encode) => encode.point === point && encode.aim !== point)?.aim ?? point;
  const point = offer("point", points, aimAt);
  const shown = await chosenEncodes(curves, group, point);
  const offered = curves.length ? shown.flatMap(({ pictures }) => pictures) : await picturesOf(byRate[0]);
  const views = distinct(offered.map((picture) => picture.view));
  const view = offer("view", views.sort((a, b) => a - b));
  byId("view").parentElement.hidden = views.length < 2;
  const metric = offer("metric", group.metrics, (key) => DATA.metrics[key].label);
  const hasBudgets = shown.some(({ pictures }) => pictures.some((picture) => isNumber(picture.target_bits)));
  const reference = offer("reference", hasBudgets ? ["even", "budget"] : ["even"], (key) => REFERENCES[key]);
  const frameWindow = offer("window", frameWindows(group.frames));
  byId("window").parentElement.hidden = byId("window").length < 2;
  const relative = group.relative[metric];
  const relativeLines = await unpacked(relative.lines.filter((each) => curves.some((x) => x.method === each.method)));
  const subject = `${group.name}, at ${aimAt(point)}${views.length > 1 ? `, view ${view}` : ""}`;
  choice = { group, shown, view, subject };

  const allViews = group.views > 1 ? `, all ${group.views} views` : "";
  byId("curves").dataset.subject = group.name + allViews;
  byId("frames").dataset.subject = subject;
  byId("curves-note").textContent = !curves.length ? NO_METHOD
    : allViews && `These are of${allViews.slice(1)} together, whichever view is chosen: their total rate, and their mean quality.`;
  fillKey(byId("curves-key"), curves);
  fillKey(byId("frames-key"), shown.filter(({ pictures }) => pictures.length));
  byId("method-count").textContent = `${curves.length} of ${distinct(group.encodes.map((x) => x.method)).length}`;
  fillFacts("summaries", shown, "summary", "");
  fillFacts("provenance", shown, "provenance", "text");
  // Which charts are hidden decides the others' widths, so all are laid out before any is drawn.
  const charts = [
    rdChart(curves, metric, DATA.metrics[metric].axis, group.isOverChannel),
    preparedChart("relative", relative, relativeLines, ZERO_LINE),
    rateErrorChart(curves, points.map(aimAt)),
    ...frameCharts(shown, group, view, reference),
    ...structureCharts(shown, view, frameWindow),
  ];
  await Promise.all([drawAll("charts", charts), showMaps(choice)]);
}

// Drawing waits on unpacking, so requests take turns; one that is waiting need not be repeated.
const waiting = new Set();
let turn = Promise.resolve();

function request(show) {
  if (waiting.has(show)) return;
  waiting.add(show);
  byId("explorer").ariaBusy = "true";
  turn = turn.then(() => waiting.delete(show) && show(choice)).catch(reportError).then(() => {
    byId("explorer").ariaBusy = String(waiting.size > 0);
  });
}

addEventListener("input", ({ target }) => { target.dataset.chosen = target.value; }, { capture: true });
byId("explorer").addEventListener("input", ({ target }) => request(target.closest("#maps") ? showMaps : showAll));
byId("methods").append(...DATA.methods.map(({ name, style }) =>
  element("label", Object.assign(element("input"), { type: "checkbox", checked: true }), swatch(style), name)));
for (const [id, checked] of [["all", true], ["none", false]]) {
  byId(id).addEventListener("click", () => {
    for (const box of byId("methods").querySelectorAll("input")) box.checked = checked;
    request(showAll);
  });
}
addEventListener("keydown", ({ key }) => {
  if (key !== "Escape" || !byId("picker").open) return;
  byId("picker").open = false;
  byId("picker").firstElementChild.focus();
});
addEventListener("click", ({ target }) => { byId("picker").open &&= byId("picker").contains(target); });
for (const [id, step] of [["previous", -1], ["next", 1]]) {
  byId(id).addEventListener("click", () => {
    byId("frame").stepUp(step);
    request(showMaps);
  });
}
const parts = DATA.grids.length ? [showGrids, showAll] : [showAll];
byId("grid-metric")?.addEventListener("input", () => request(showGrids));
addEventListener("resize", () => parts.forEach(request));
parts.forEach(request);
