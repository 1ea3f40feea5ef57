// A plot that fills its panel and is updated in place. See `live_chart` in charts.py.

const MANY_DOTS = 50;
const FULLSCREEN = {
  width: 10,
  height: 10,
  path: "M0 0h4v1.3H1.3V4H0zM10 0v4H8.7V1.3H6V0zM0 10V6h1.3v2.7H4V10zM10 10H6V8.7h2.7V6H10z",
};

function plotly(address) {
  return (window.fdrcorePlotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: address });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      delete window.fdrcorePlotly; // So that the next redraw tries again.
      reject(new Error("The plots could not be loaded. Reload the page."));
    };
    document.head.append(script);
  }));
}

// As Streamlit styles its own plots, in the page's present theme.
function template(node) {
  const { color, backgroundColor, fontFamily } = getComputedStyle(node);
  const faded = (alpha) => `rgba(${color.match(/[\d.]+/g).slice(0, 3)}, ${alpha})`;
  const axis = { automargin: true, gridcolor: faded(0.1), zerolinecolor: faded(0.1) };
  const font = { family: fontFamily, size: 11.25, color: faded(0.72) };
  return {
    layout: {
      font,
      paper_bgcolor: backgroundColor,
      plot_bgcolor: backgroundColor,
      margin: { pad: 7 },
      legend: { font: { color } },
      xaxis: { ...axis, showgrid: false, zeroline: false },
      yaxis: axis,
      hoverlabel: { bgcolor: backgroundColor, bordercolor: faded(0.2), font },
    },
  };
}

function numbers({ bdata }) {
  return new Float32Array(Uint8Array.from(atob(bdata), (each) => each.charCodeAt(0)).buffer);
}

function dots(trace, toX = Number, toY = Number) {
  const [x, y] = [trace.x, trace.y].map(numbers);
  const dot = (_, at) => (Number.isFinite(x[at] + y[at]) ? `M${toX(x[at])},${toY(y[at])}Z` : "");
  return Array.from(x, dot).join("");
}

// The traces of dots, if there are many, and the rest of the figure as text.
function divided({ data, layout }) {
  const all = data.filter((trace) => trace.meta === "dots");
  const many = all.some((trace) => trace.text.length >= MANY_DOTS) ? all.filter((it) => it.text.length) : [];
  return { many, rest: JSON.stringify([layout, data.map((it) => (many.includes(it) ? it.name : it))]) };
}

// A node for each point would take most of a redraw. So one path shows all those of a trace, by the
// round ends that style.css gives it. The trace itself is unseen, and serves hovering and the legend.
function withDotsAsPaths({ data, layout }, many) {
  if (!many.length) return { data, layout };
  const unseen = { selectedpoints: [], unselected: { marker: { opacity: 0 } } };
  const traces = data.map((it) =>
    many.includes(it) ? { ...it, ...unseen, marker: { ...it.marker, opacity: 1, maxdisplayed: 1 } } : it,
  );
  const paths = many.map((trace) => {
    const { color, size: width } = trace.marker;
    return { type: "path", path: dots(trace), line: { color, width }, layer: "between" };
  });
  const legend = { ...layout.legend, itemclick: false, itemdoubleclick: false };
  return { data: traces, layout: { ...layout, legend, shapes: [...paths, ...(layout.shapes ?? [])] } };
}

// Mostly q only moves dots between colours. Plotly would draw everything again, so the paths are
// changed here, and it catches up when the pointer comes. False if more than that has changed.
function recolour(frame) {
  const figure = JSON.parse(frame.component.data.figure);
  const [{ many, rest }, { xaxis, yaxis }] = [divided(figure), frame.firstChild._fullLayout ?? {}];
  const nodes = frame.querySelectorAll(".shapelayer path[d$=Z]");
  const isFixed = figure.layout.xaxis?.range && figure.layout.yaxis?.range && xaxis?.l2p;
  if (!isFixed || rest !== frame.drawn || nodes.length !== many.length) return false;
  const toPixels = [xaxis, yaxis].map((axis) => (value) => axis._offset + axis.l2p(value));
  many.forEach((trace, at) => nodes[at].setAttribute("d", dots(trace, ...toPixels)));
  frame.onpointerover = frame.onpointermove = frame.redraw;
  return true;
}

function configuration(Plotly, frame) {
  const { config } = frame.component.data;
  const save = {
    name: "Download plot",
    icon: Plotly.Icons.camera,
    click: (plot) => {
      const { data, layout } = JSON.parse(frame.component.data.figure);
      const figure = { data, layout: { ...plot.layout, shapes: layout.shapes } };
      Plotly.downloadImage(figure, { ...config.toImageButtonOptions, ...frame.size });
    },
  };
  const fullscreen = {
    name: "Fullscreen",
    icon: FULLSCREEN,
    click: () => (document.fullscreenElement ? document.exitFullscreen() : frame.requestFullscreen()),
  };
  const tools = config.modeBarButtons[0].map((tool) => (tool === "toImage" ? save : tool));
  return { ...config, modeBarButtons: [[...tools, fullscreen]] };
}

async function draw(frame) {
  const Plotly = await plotly(frame.component.data.library);
  if (!frame.size?.height || !frame.isConnected) return;
  const { data, setTriggerValue } = frame.component;
  const [plot, sent] = [frame.firstChild, JSON.parse(data.figure)];
  const { many, rest } = divided(sent);
  const figure = withDotsAsPaths(sent, many);
  frame.onpointerover = frame.onpointermove = frame.drawn = null;
  // A zoom outlasts a move of q.
  const layout = { ...figure.layout, ...frame.size, template: template(frame), uirevision: 1 };
  frame.config ??= configuration(Plotly, frame); // A new one would have the plot built again.
  await Plotly.react(plot, figure.data, layout, frame.config);
  // Plotly never clears the layer between its traces, so paths beyond today's would stay.
  for (const node of frame.querySelectorAll(".shapelayer path[d$=Z]")) {
    if (node.closest("[data-index]").dataset.index >= many.length) node.remove();
  }
  frame.drawn = rest;
  plot.removeAllListeners("plotly_click");
  plot.on("plotly_click", ({ points: [point] }) => {
    if (data.clickable && point.text) setTriggerValue("gene", point.text);
  });
}

function mount(parent) {
  const frame = Object.assign(document.createElement("div"), { className: "live-chart" });
  frame.append(document.createElement("div"));
  frame.redraw = () => draw(frame).catch((error) => (frame.firstChild.textContent = error.message));
  const observer = new ResizeObserver(async ([{ contentRect }]) => {
    frame.size = { width: Math.floor(contentRect.width), height: Math.floor(contentRect.height) };
    if (frame.isConnected) return frame.redraw();
    observer.disconnect();
    (await window.fdrcorePlotly)?.purge(frame.firstChild);
  });
  observer.observe(frame);
  // Its colour fades for an instant when the theme changes: see style.css.
  frame.ontransitionend = ({ target }) => target === frame && frame.redraw();
  return parent.appendChild(frame);
}

export default function (component) {
  const parent = component.parentElement;
  const frame = parent.querySelector(".live-chart") ?? mount(parent);
  const isSame = frame.component?.data.figure === component.data.figure;
  frame.component = component;
  if (!isSame && !recolour(frame)) frame.redraw();
}
