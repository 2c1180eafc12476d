// On paper nothing can be unfolded or scrolled, and a chart must be drawn for the paper's width.
"use strict";

let unfolded = [];

function layOut(isPrinting) {
  for (const details of unfolded) details.open = isPrinting;
  document.body.classList.toggle("printing", isPrinting);
  // The browser does not wait for promises here, so this only draws what is unpacked already.
  for (const draw of Object.values(drawings).flat()) draw();
}

addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll("#summary details:not([open])")];
  layOut(true);
});
addEventListener("afterprint", () => layOut(false));
