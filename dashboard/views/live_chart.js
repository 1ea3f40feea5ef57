// A plot that fills its panel and is updated in place. See `live_chart` in charts.py.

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

async function draw(frame) {
  const { data, setTriggerValue } = frame.component;
  const Plotly = await plotly(data.library);
  if (!frame.size?.height || !frame.isConnected) return;
  const figure = JSON.parse(data.figure);
  const fullscreen = {
    name: "Fullscreen",
    icon: FULLSCREEN,
    click: () => (document.fullscreenElement ? document.exitFullscreen() : frame.requestFullscreen()),
  };
  // A changed configuration would have the whole plot built again.
  frame.config ??= {
    ...data.config,
    modeBarButtons: [...data.config.modeBarButtons, [fullscreen]],
  };
  const plot = frame.firstChild;
  // A zoom outlasts a move of q.
  const layout = { ...figure.layout, ...frame.size, template: template(frame), uirevision: 1 };
  await Plotly.react(plot, figure.data, layout, frame.config);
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
  if (!isSame) frame.redraw();
}
