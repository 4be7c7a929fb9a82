// The text form: a box with line numbers, and its message above it.

function render({ model, el }) {
  const numbers = make("div", { className: "relkit-lines", "aria-hidden": "true" });
  const box = make("textarea", { spellcheck: false, wrap: "off", "aria-label": "The model as text" });
  const message = make("div");
  const { sign, changed } = courier(model, el, () => ({ text: box.value }));
  const follow = () => (numbers.scrollTop = box.scrollTop);

  function number() {
    const wrong = model.get("fault").line;
    const line = (_, i) => make("div", { className: i + 1 === wrong ? "relkit-wrong" : "" }, i + 1);
    numbers.replaceChildren(...box.value.split("\n").map(line));
    follow();
  }

  function mark() {
    const fault = model.get("fault");
    message.replaceChildren(fault.message ? note(fault.message) : "");
    number();
    const line = numbers.querySelector(".relkit-wrong");
    if (line) box.scrollTop = line.offsetTop - box.clientHeight / 2;
    if (fault.message && box.offsetParent) message.scrollIntoView({ block: "nearest" });
  }

  function fill() {
    box.value = model.get("value");
    box.placeholder = model.get("placeholder");
    mark();
  }

  box.oninput = () => (number(), changed());
  box.onscroll = follow;
  model.on("change:revision", fill);
  model.on("change:fault", mark);
  frame(el, message, make("div", { className: "relkit-source" }, numbers, box), sign);
  fill();
}

export default { initialize, render };
