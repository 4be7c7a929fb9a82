// The table of a model, with its settings and its diagram. Row -1 is the header.

const folded = (text) => text.trim().toLowerCase().replace(/[\s_.:,]+/g, " ");
const isNumber = (text) => /^[-+]?[\d.,]+(e[-+]?\d+)? ?%?$/i.test(text.trim());

// Excel parts cells by tabs, and quotes a cell that has a tab or a line break.
function cellsOf(text) {
  const rows = [[]];
  const cell = /(?:"((?:[^"]|"")*)"|([^\t\n]*))(\t|\n)/gy;
  for (const [, quoted, plain, end] of text.replace(/\r\n?/g, "\n").replace(/\n*$/, "\n").matchAll(cell)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? plain).replace(/\s+/g, " ").trim());
    if (end === "\n") rows.push([]);
  }
  return rows.slice(0, -1);
}

function render({ model, el }) {
  let table;
  const grid = make("table");
  const tools = make("div", { className: "relkit-tools" });
  const fields = make("div", { className: "relkit-settings" });
  const message = make("div");
  const picture = make("div", { className: "relkit-picture" });
  const lists = make("div");
  const listId = `relkit-${Math.random().toString(36).slice(2)}-`;
  const { sign, changed } = courier(model, el, () => {
    const { columns, rows, settings } = table;
    return structuredClone({ columns, rows, settings });
  });

  const cellAt = (row, column) => grid.querySelector(`[data-at="${row},${column}"]`);
  const valuesOf = (row) => (row < 0 ? table.columns : table.rows[row]);
  const choicesOf = (column) =>
    Object.entries(table.choices).find(([key]) => folded(key) === folded(table.columns[column]))?.[1];
  const addRow = (at = table.rows.length) => table.rows.splice(at, 0, table.columns.map(() => ""));

  function addColumn(title) {
    table.rows.forEach((row) => row.push(""));
    return table.columns.push(title) - 1;
  }

  function go(row, column) {
    const cell = cellAt(row, column);
    cell?.focus();
    cell?.select();
    return cell;
  }

  function rebuilt(row, column) {
    if (!table.rows.length) addRow();
    draw();
    go(Math.min(row, table.rows.length - 1), Math.min(column, table.columns.length - 1));
    changed(0);
  }

  function move(row, by, column = 0) {
    if (row < 0 || !table.rows[row + by]) return;
    table.rows.splice(row + by, 0, ...table.rows.splice(row, 1));
    rebuilt(row + by, column);
  }

  function onKey(event, row, column) {
    const { key, shiftKey, altKey, target } = event;
    const { selectionStart: from, selectionEnd: to, value } = target;
    const last = table.columns.length - 1;
    const whole = to - from === value.length;
    if (event.isComposing || event.ctrlKey || event.metaKey) return;
    const vertical = { ArrowUp: -1, ArrowDown: 1, Enter: shiftKey ? -1 : 1 }[key];
    let next;
    if (vertical && altKey) move(row, vertical, column);
    else if (vertical) next = [row + vertical, column];
    else if (key === "Tab" && shiftKey) next = column ? [row, column - 1] : [row - 1, last];
    else if (key === "Tab") next = column < last ? [row, column + 1] : [row + 1, 0];
    else if (key === "ArrowLeft" && !shiftKey && (whole || to === 0)) next = [row, column - 1];
    else if (key === "ArrowRight" && !shiftKey && (whole || from === value.length)) next = [row, column + 1];
    else if (key === "F2") target.setSelectionRange(value.length, value.length);
    else return;
    if (next?.[0] === table.rows.length && key !== "ArrowDown" && valuesOf(row).some(Boolean)) {
      addRow();
      draw();
    }
    // At either end of the table, Tab leaves it.
    if (!next || go(...next) || key !== "Tab") event.preventDefault();
    event.stopPropagation();
  }

  function hasHeader([first, ...rest], atCorner) {
    const known = [...table.columns, ...table.more_columns].map(folded);
    const values = Object.values(table.choices).flat().map(folded);
    const titles = first.filter(Boolean).map(folded);
    if (!rest.length || first.some(isNumber) || titles.some((x) => values.includes(x))) return false;
    if (2 * titles.filter((x) => known.includes(x)).length > titles.length) return true;
    const numeric = first.map((_, i) => i).filter((i) => rest.some((row) => isNumber(row[i] ?? "")));
    return atCorner && numeric.length > 0 && numeric.every((i) => first[i]);
  }

  function onPaste(event, row, column) {
    const text = event.clipboardData.getData("text/plain");
    if (!/[\t\n]/.test(text)) return;
    event.preventDefault();
    event.stopPropagation();
    const block = cellsOf(text);
    const atCorner = row <= 0 && column === 0;
    let places = [];
    if (row < 0 || hasHeader(block, atCorner)) {
      if (atCorner && block.length > 1) Object.assign(table, { columns: [], rows: [] });
      const old = table.columns.map(folded);
      places = block.shift().map((title) => {
        const found = old.indexOf(folded(title));
        if (found < 0) return addColumn(title);
        old[found] = null;
        return found;
      });
      row = Math.max(row, 0);
    }
    block.forEach((cells, down) => {
      if (row + down === table.rows.length) addRow();
      cells.forEach((cell, across) => {
        places[across] ??= column + across < table.columns.length && !places.includes(column + across)
          ? column + across : addColumn("");
        table.rows[row + down][places[across]] = cell;
      });
    });
    rebuilt(row, column);
  }

  function cell(row, column) {
    const input = make("input", {
      value: valuesOf(row)[column],
      spellcheck: false,
      autocomplete: "off",
      "data-at": `${row},${column}`,
      "aria-label": row < 0 ? `Header ${column + 1}` : `${table.columns[column]}, row ${row + 1}`,
      onkeydown: (event) => onKey(event, row, column),
      onpaste: (event) => onPaste(event, row, column),
    });
    // The hidden copy of the text gives the column its width.
    const width = make("span", { "aria-hidden": "true" }, input.value);
    input.oninput = () => {
      width.textContent = valuesOf(row)[column] = input.value;
      changed();
    };
    if (row >= 0 && choicesOf(column)) input.setAttribute("list", listId + column);
    const remove = () => {
      [table.columns, ...table.rows].forEach((each) => each.splice(column, 1));
      rebuilt(0, column);
    };
    const removable = row < 0 && table.columns.length > 1;
    const extra = removable ? [button("×", `Remove column ${column + 1}`, remove)] : [];
    return make(row < 0 ? "th" : "td", {}, make("div", {}, width, input, ...extra));
  }

  function button(sign, title, onclick) {
    return make("button", { title, "aria-label": title, tabIndex: sign.length > 1 ? 0 : -1, onclick }, sign);
  }

  function line(row) {
    const n = row + 1;
    const buttons = row < 0 ? [] : [
      make("span", {}, n),
      button("↑", `Move row ${n} up`, () => move(row, -1)),
      button("↓", `Move row ${n} down`, () => move(row, 1)),
      button("+", `Add a row below row ${n}`, () => (addRow(n), rebuilt(n, 0))),
      button("×", `Remove row ${n}`, () => (table.rows.splice(row, 1), rebuilt(row, 0))),
    ];
    const cells = table.columns.map((_, column) => cell(row, column));
    return make("tr", {}, make("td", { className: "relkit-handle" }, ...buttons), ...cells);
  }

  function draw() {
    grid.replaceChildren(
      make("thead", {}, line(-1)),
      make("tbody", {}, ...table.rows.map((_, row) => line(row))),
    );
    const option = (value) => make("option", { value }, value);
    lists.replaceChildren(...table.columns.map((_, column) =>
      make("datalist", { id: listId + column }, ...(choicesOf(column) ?? []).map(option))));
    const more = table.more_columns.filter((x) => !table.columns.map(folded).includes(folded(x)));
    const adder = make("select", { "aria-label": "Add a column" },
      ...["Add a column…", ...more].map(option), make("option", { value: "" }, "Another: type its header"));
    adder.onchange = () => rebuilt(-1, addColumn(adder.value));
    const append = () => (addRow(), rebuilt(table.rows.length, 0));
    tools.replaceChildren(button("Add a row", "Add a row", append), adder, sign);
    mark();
  }

  function field([name, value]) {
    const words = name.replaceAll("_", " ");
    const input = make("input", { value, name, spellcheck: false, "aria-label": words });
    input.oninput = () => ((table.settings[name] = input.value), changed());
    input.placeholder = model.get("hints")[name] ?? "";
    const options = (table.choices[name] ?? []).map((value) => make("option", { value }));
    if (options.length) input.setAttribute("list", listId + name);
    const list = make("datalist", { id: listId + name }, ...options);
    return make("label", {}, make("span", {}, words), input, list);
  }

  function mark() {
    el.querySelectorAll(".relkit-message").forEach((each) => each.remove());
    el.querySelectorAll("[aria-invalid]").forEach((each) => each.removeAttribute("aria-invalid"));
    const { message: words, row, column, setting } = model.get("fault");
    picture.classList.toggle("relkit-stale", Boolean(words));
    if (!words) return;
    const shown = note(words);
    const input = [...fields.querySelectorAll("input")].find((each) => each.name === setting);
    const first = (row ?? column ?? null) === null ? null : cellAt(row ?? -1, column ?? 0);
    if (first) {
      const tr = first.closest("tr");
      for (const each of column === null ? tr.querySelectorAll("input") : [first]) each.ariaInvalid = true;
      shown.style.maxWidth = `${Math.max(300, grid.parentNode.clientWidth - 40)}px`;
      const wide = make("td", { colSpan: table.columns.length + 1 }, make("div", {}, shown));
      tr.after(make("tr", { className: "relkit-message" }, wide));
      // Show it, unless that would take the cell in which the user types out of view.
      const box = grid.parentNode, active = document.activeElement;
      const top = shown.getBoundingClientRect().top - box.getBoundingClientRect().top;
      if (top < 0 || top > box.clientHeight) {
        if (!grid.contains(active)) box.scrollTop += top - box.clientHeight / 2;
        else message.append(make("div", { className: "relkit-message" }, note(`Row ${row + 1}: ${words}`)));
      }
    } else {
      if (input) input.ariaInvalid = true;
      (input?.parentNode ?? message).append(make("div", { className: "relkit-message" }, shown));
    }
  }

  function fill() {
    table = structuredClone(model.get("table"));
    left.hidden = fields.hidden = !table.columns;
    absent.textContent = table.absent ?? "";
    if (!table.columns) return;
    if (!table.rows.length) addRow();
    fields.replaceChildren(...Object.entries(table.settings).map(field));
    draw();
  }

  function paint() {
    picture.hidden = !model.get("diagram");
    picture.innerHTML = model.get("diagram"); // svg.py has escaped the user's names
  }

  const absent = make("p");
  const sheet = make("div", { className: "relkit-sheet" }, grid);
  const left = make("div", { className: "relkit-left" }, sheet, tools, message, lists);
  frame(el, absent, make("div", { className: "relkit-beside" }, left, picture), fields);
  model.on("change:revision", fill);
  model.on("change:fault", () => table.columns && mark());
  model.on("change:diagram", paint);
  fill();
  paint();
}

export default { initialize, render };
