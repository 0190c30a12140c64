// Draws the curves that a run precomputed (see figures/precomputed.py), as the controls choose them.

const LOG_DECADES = 6; // a log axis ends this far below its top

function draw(form, curves) {
  const { order, log, model, shown, note } = form.elements;
  const chosen = curves.models[model.value];
  const run = chosen.runs[order.value];
  const ordinary = chosen.runs.at(-1);
  shown.value = curves.orders[order.value];
  order.setAttribute("aria-valuetext", shown.value);
  const ordinaryNote = run !== ordinary && ordinary.note && `At order 1: ${ordinary.note}`;
  note.value = [chosen.description, run.note, ordinaryNote].filter(Boolean).join(" ");

  const lines = (source, isMain) =>
    curves.states.map((state, row) => ({
      x: source.t,
      y: source.y[row],
      name: (state.label ?? state.name) + (isMain ? "" : ", order 1"),
      uid: `${isMain}-${row}`,
      legendgroup: state.name,
      showlegend: isMain,
      mode: "lines",
      line: { color: state.colour, width: isMain ? 2.5 : 1.2, dash: isMain ? "solid" : "dash" },
    }));
  const traces = [...lines(run, true), ...(run === ordinary ? [] : lines(ordinary, false))];
  const top = traces.flatMap((trace) => trace.y).reduce((a, b) => Math.max(a, b), 0);
  const axis = (label) => ({
    title: { text: label.replaceAll("&", "&amp;").replaceAll("<", "&lt;"), standoff: 8 },
    automargin: true,
    exponentformat: "power",
    separatethousands: true,
    minexponent: 5,
  });
  const layout = {
    xaxis: { ...axis(curves.labels.x), uirevision: "kept" },
    yaxis: {
      ...axis(curves.labels.y),
      type: log.checked ? "log" : "linear",
      autorangeoptions: log.checked ? { clipmin: top / 10 ** LOG_DECADES } : {},
      uirevision: `${chosen.name} ${log.checked}`,
    },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", uirevision: "kept" },
    margin: { l: 10, r: 15, t: 35, b: 10 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
  };
  const config = { displayModeBar: false, responsive: true, showTips: false };
  Plotly.react(form.querySelector(".plot"), traces, layout, config);
}

for (const form of document.querySelectorAll("form.slider")) {
  const curves = JSON.parse(form.dataset.curves);
  form.addEventListener("input", () => draw(form, curves));
  addEventListener("pageshow", () => draw(form, curves)); // once the browser has restored the form
}
