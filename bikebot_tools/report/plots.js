// Draws each figure, keeps the time axes together, and ties them to the playback.
// "seek" asks the playback for a time, and "moment" is its answer.
(() => {
  "use strict";
  const CLOSE_UP = [-0.5, 1.5]; // s around an event
  const options = {
    responsive: true,
    displaylogo: false,
    doubleClick: "reset",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const timed = [...document.querySelectorAll(".plot.timed")];
  const seek = (time) => document.dispatchEvent(new CustomEvent("seek", { detail: time }));
  let moment = 0;

  function placeCursor(plot) {
    const { xaxis, yaxis } = plot._fullLayout;
    const across = xaxis.l2p(moment);
    plot.cursor.hidden = !(moment > 0 && across >= 0 && across <= xaxis._length);
    plot.cursor.style.cssText =
      `left:${xaxis._offset + across}px;top:${yaxis._offset}px;height:${yaxis._length}px`;
  }

  function zoomAll(start, end) {
    for (const plot of timed) {
      const [from, to] = plot.layout.xaxis.range;
      // `update`, unlike `relayout`, raises no event that would bring us back here.
      if (from !== start || to !== end) Plotly.update(plot, {}, { "xaxis.range": [start, end] });
    }
  }

  function link(plot) {
    plot.cursor = plot.appendChild(document.createElement("div"));
    plot.cursor.className = "cursor";
    plot.on("plotly_afterplot", () => placeCursor(plot));
    plot.on("plotly_relayout", () => zoomAll(...plot.layout.xaxis.range));
    plot.on("plotly_click", ({ points }) => seek(points[0].x));
  }

  for (const plot of document.querySelectorAll(".plot")) {
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    Plotly.newPlot(plot, figure.data, figure.layout, options);
  }
  timed.forEach(link);

  document.addEventListener("moment", ({ detail }) => {
    moment = detail;
    timed.forEach(placeCursor);
  });

  for (const row of document.querySelectorAll("tr[data-time]")) {
    const time = Number(row.dataset.time);
    row.addEventListener("click", () => {
      zoomAll(time + CLOSE_UP[0], time + CLOSE_UP[1]);
      seek(time);
      timed[0]?.parentElement.scrollIntoView();
    });
    row.addEventListener("keydown", ({ key }) => key === "Enter" && row.click());
  }
})();
