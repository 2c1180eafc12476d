// The key that a section's charts share. It is text of the page, so it wraps and hides no curve.
"use strict";

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Outlines of the marks of palette.py, around the origin.
const MARKS = {
  circle: "M4,0A4,4 0 1,1 -4,0A4,4 0 1,1 4,0Z",
  square: "M-4,-4H4V4H-4Z",
  diamond: "M5,0L0,5L-5,0L0,-5Z",
  "diamond-tall": "M3,0L0,6L-3,0L0,-6Z",
  "triangle-up": "M-5,3H5L0,-5Z",
  "triangle-down": "M-5,-3H5L0,5Z",
  "triangle-left": "M3,-5V5L-5,0Z",
  "triangle-right": "M-3,-5V5L5,0Z",
  pentagon: "M0,-4.5L4.3,-1.4L2.6,3.6H-2.6L-4.3,-1.4Z",
  star: "M0,-6L1.4,-1.9H5.7L2.2,0.7L3.5,4.9L0,2.3L-3.5,4.9L-2.2,0.7L-5.7,-1.9H-1.4Z",
  cross: "M-1.6,-5H1.6V-1.6H5V1.6H1.6V5H-1.6V1.6H-5V-1.6H-1.6Z",
  x: "M0,-2.3L2.3,-4.6L4.6,-2.3L2.3,0L4.6,2.3L2.3,4.6L0,2.3L-2.3,4.6L-4.6,2.3L-2.3,0L-4.6,-2.3L-2.3,-4.6Z",
};
const DASHES = { solid: "none", dash: "6 3", dot: "2 2" };

function swatch(style) {
  const shape = (tag, attributes, ...children) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.append(...children);
    return made;
  };
  const fill = style.is_hollow ? "white" : style.colour;
  return shape("svg", { class: "swatch", width: 30, height: 14, viewBox: "-15 -7 30 14", stroke: style.colour },
    shape("path", { d: "M-15,0H15", "stroke-width": 1.6, "stroke-dasharray": DASHES[style.dash] }),
    shape("path", { d: MARKS[style.marker], fill, "stroke-width": style.is_hollow ? 1.4 : 0 }));
}

function fillKey(list, lines) {
  list.replaceChildren(...lines.map(({ name, style }) => element("li", swatch(style), name)));
}
