// The browser's side of watcher.py.

// Tell the kernel whether any view of the panel can be seen.
function watch(model, box, seen) {
  const tell = () => {
    model.set("in_view", seen.size > 0);
    model.save_changes();
  };
  const observer = new IntersectionObserver((entries) => {
    entries.at(-1).isIntersecting ? seen.add(box) : seen.delete(box);
    tell();
  });
  observer.observe(box);
  return () => {
    observer.disconnect();
    if (seen.delete(box)) tell();
  };
}

// JupyterLab draws a new output three times, and makes a picture of it. Plotly.react draws once.
function redraw(model, box) {
  const update = () => {
    if (!window.Plotly?.react) return;
    if (!model.get("can_redraw")) {
      model.set("can_redraw", true);
      model.save_changes();
    }
    for (const { dataset } of box.querySelectorAll(".relkit-charts [data-chart]")) {
      const slot = box.querySelector(`.relkit-slot-${dataset.place}`);
      const plot = slot?.querySelector(".js-plotly-plot");
      if (!plot?._fullLayout) {
        // A second view starts as a picture of the first chart, until the pointer enters it.
        slot?.querySelector(".plot-img[src]")?.dispatchEvent(new Event("mouseenter"));
      } else if (plot.relkitText !== dataset.chart || plot.relkitData !== plot.data) {
        window.Plotly.react(plot, JSON.parse(dataset.chart));
        Object.assign(plot, { relkitText: dataset.chart, relkitData: plot.data });
      }
    }
  };
  const observer = new MutationObserver(update);
  observer.observe(box, { childList: true, subtree: true });
  update();
  return () => observer.disconnect();
}

// While the reader is among the panels below the sliders, keep these at the notebook's foot.
function dock(box) {
  const notebook = box.closest(".jp-NotebookPanel");
  const sliders = box.querySelector(".relkit-sliders");
  const cell = box.closest(".jp-Cell");
  if (!notebook || !sliders || !cell) return undefined;
  const tray = document.createElement("details");
  tray.className = "relkit-dock";
  tray.open = tray.hidden = true;
  tray.appendChild(document.createElement("summary")).textContent = "Sliders";
  notebook.append(tray);
  const place = (docked) => {
    if (docked !== tray.hidden) return;
    box.style.minHeight = docked ? `${box.offsetHeight}px` : "";
    (docked ? tray : box).append(sliders);
    tray.hidden = !docked;
  };
  const update = () => {
    const { top, bottom } = notebook.getBoundingClientRect();
    const isSeen = (element, margin) => {
      const at = element.getBoundingClientRect();
      return at.height > 0 && at.bottom > top + margin && at.top < bottom;
    };
    const panels = [...notebook.querySelectorAll(".relkit-follower")];
    const wanted = !isSeen(box, 90) && panels.some((each) => isSeen(each, 0));
    if (!tray.matches(":active")) place(wanted && sliders.querySelector(".widget-slider") !== null);
  };
  const timer = setInterval(update, 300);
  return () => {
    clearInterval(timer);
    place(false);
    tray.remove();
  };
}

export default () => {
  const seen = new Set();
  return {
    initialize,
    render({ model, el }) {
      let stops = [];
      // A view is made before it is put on the page.
      const start = () => {
        const box = el.closest(".relkit-watched");
        if (!box?.isConnected) return;
        stops = model.get("docks") ? [dock(box)] : [watch(model, box, seen), redraw(model, box)];
        if (stops[0]) clearInterval(timer);
      };
      const timer = setInterval(start, 100);
      return () => {
        clearInterval(timer);
        stops.forEach((stop) => stop?.());
      };
    },
  };
};
