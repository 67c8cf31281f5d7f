"use strict";

const AXIS = { automargin: true, gridcolor: "#edf0ed", zerolinecolor: "#c5cec8", fixedrange: true, title: { standoff: 10 } };
const THEME = {
  font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#33443b" },
  margin: { l: 4, r: 8, t: 8, b: 4 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
  hoverlabel: { bgcolor: "#fff", bordercolor: "#c5cec8", font: { color: "#17261f" }, align: "left" },
  hovermode: "closest",
  barcornerradius: 3,
  xaxis: AXIS,
  yaxis: AXIS,
};
const SIDES = { "top center": [0, -1], "bottom center": [0, 1], "middle right": [1, 0], "middle left": [-1, 0] };

// Puts each name on a side of its site where it covers no other name or site. Zooming in makes room for the rest.
function placeNames(chart) {
  const labels = chart.data.find((trace) => trace.meta?.names);
  if (!labels) return null;
  const { x, y, meta } = labels;
  const { xaxis, yaxis, font } = chart._fullLayout;
  const points = x.map((_, at) => [xaxis.l2p(x[at]), yaxis.l2p(y[at])]);
  const taken = points.map(([left, top]) => [left, top, 5, 5]);
  const overlap = (a, b) => Math.abs(a[0] - b[0]) < a[2] + b[2] && Math.abs(a[1] - b[1]) < a[3] + b[3];
  const inside = ([left, top, wide, high]) =>
    left > wide && left + wide < xaxis._length && top > high && top + high < yaxis._length;
  const sides = points.map(([left, top], at) => {
    const wide = 0.28 * font.size * meta.names[at].length;
    return [meta.sides[at], ...Object.keys(SIDES)].find((side) => {
      const box = [left + SIDES[side][0] * (wide + 12), top + SIDES[side][1] * 18, wide, 6.5];
      return inside(box) && !taken.some((other) => overlap(box, other)) && taken.push(box);
    });
  });
  // A hidden name is a space, because Plotly does not bring back one that was empty.
  const text = [sides.map((side, at) => (side ? meta.names[at] : " "))];
  const textposition = [sides.map((side) => side ?? "top center")];
  return Plotly.restyle(chart, { text, textposition }, chart.data.indexOf(labels));
}

async function draw(chart) {
  const { traces, layout, views, map } = JSON.parse(chart.nextElementSibling.textContent);
  const choice = chart.parentElement.querySelector("select");
  const slider = chart.parentElement.querySelector("input[type=range]");
  const config = {
    responsive: true,
    displayModeBar: map ? "hover" : false,
    displaylogo: false,
    modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
    doubleClick: "reset",
  };
  layout.template = { layout: THEME };
  // On a touch screen, dragging must scroll the page.
  layout.dragmode = map && !matchMedia("(pointer: coarse)").matches ? "pan" : false;
  if (map && chart.clientWidth < 500) {
    layout.font = { size: 10 };
    for (const { marker, line } of views.flat()) {
      if (line?.width > 1) line.width *= 0.65;
      if (marker?.size) marker.size = marker.size.map?.((size) => 0.7 * size) ?? 0.7 * marker.size;
    }
  }
  const show = async () => {
    const view = slider?.valueAsNumber ?? choice?.selectedIndex ?? 0;
    if (slider) slider.previousElementSibling.textContent = JSON.parse(slider.dataset.names)[view];
    await Plotly.react(chart, [...traces, ...(views[view] ?? [])], layout, config);
    await placeNames(chart);
  };
  await show();
  choice?.addEventListener("change", show);
  slider?.addEventListener("input", show);
  chart.on("plotly_relayout", () => placeNames(chart));
}

(async () => {
  for (const chart of document.querySelectorAll(".chart")) {
    await draw(chart);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
})();
