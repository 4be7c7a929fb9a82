// What the table and the text form share. A user's text is never given to the page as markup.

function make(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [key, value] of Object.entries(properties)) {
    if (key === "role" || key.includes("-")) node.setAttribute(key, value);
    else node[key] = value;
  }
  node.append(...children);
  return node;
}

function frame(el, ...children) {
  // Without this attribute, JupyterLab takes some keys as commands for the notebook.
  const own = { className: "relkit-editor tex2jax_ignore", "data-lm-suppress-shortcuts": "true" };
  el.append(make("div", own, ...children));
}

function note(message) {
  return make("div", { className: "relkit-note", role: "alert" }, message);
}

// Sends what was typed after a pause. While the kernel is busy, only the newest content waits.
function courier(model, el, content) {
  const sign = make("span", { className: "relkit-unsaved", role: "status" });
  let timer = null, unsent = false, unanswered = 0;
  const tell = () => {
    sign.textContent = unsent || unanswered ? "Not saved yet: waiting for the kernel…" : "";
  };
  const send = () => {
    clearTimeout(timer);
    timer = null;
    if (!unsent) return;
    unsent = false;
    unanswered += 1;
    model.send({ revision: model.get("revision"), typed: content() });
  };
  model.on("msg:custom", () => {
    unanswered = Math.max(0, unanswered - 1);
    if (!unanswered && timer === null) send();
    tell();
  });
  el.addEventListener("focusout", (event) => el.contains(event.relatedTarget) || send());
  const changed = (pause = 900) => {
    unsent = true;
    clearTimeout(timer);
    timer = setTimeout(() => (unanswered ? (timer = null) : send()), pause);
    tell();
  };
  return { sign, changed };
}
